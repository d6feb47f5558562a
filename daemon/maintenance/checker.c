#include "daemon/maintenance/checker.h"

#include "daemon/index/catalog.h"
#include "daemon/index/index.h"
#include "shm/data/value.h"
#include "shm/index/fraser/fraser.h"

#include <inttypes.h>

#define SLICES_PER_STEP 16U

void fsd_checker_init(struct fsd_checker *checker, const struct fsd_context *context, FILE *report)
{
    *checker =
        (struct fsd_checker){.context = context,
                             .findings = {.report = report},
                             .below_serial = atomic_load(&context->segment->header->map_serials)};
}

void fsd_checker_release(struct fsd_checker *checker)
{
    free(checker->unbegun.items);
}

static bool verify_value(const struct fsi_handle *handle, fsi_ref ref, uint32_t code,
                         struct fsd_findings *findings)
{
    const fsi_ref blob = fsi_code_blob(code);
    const uint64_t offset = fsi_ref_offset(blob);
    bool fits;

    if (fsi_is_null(blob)) {
        const size_t deadline_bytes = code & FSI_CODE_TIMED ? sizeof(uint64_t) : 0;
        fits = (code & FSI_CODE_INLINE) &&
               code % FSI_CODE_INLINE + deadline_bytes <=
                   fsi_node_inline_capacity(fsi_node_at(handle->heap, ref));
    } else {
        const struct fsi_blob *const value = fsi_resolve(handle->heap, blob);
        fits = fsd_block_covers(handle->segment, offset, sizeof *value) &&
               value->len <= FSI_VALUE_MAX &&
               fsd_block_covers(handle->segment, offset, sizeof *value + value->len);
    }
    return fits || fsd_fault(findings, handle, ref, "a value lies outside allocated memory");
}

/* A living node before the slice, or null after a fault. */
static fsi_ref find_start(struct fsd_checker *checker)
{
    const struct fsi_handle *const handle = &checker->handle;

    struct fsi_key key = fsi_bound_key(&checker->slice.first);
    fsi_ref start = fsd_slice_before(&checker->slice, checker->context->reclaim->passed);

    if (fsd_slice_is_first(&checker->slice))
        return handle->sentinel;
    while (fsi_is_null(start) || fsi_node_is_dead(fsi_node_at(handle->heap, start))) {
        start = fsd_index_of(handle->engine)->verify_search(handle, &key, &checker->findings);
        if (fsi_is_null(start))
            break;
        key = fsi_node_key(fsi_node_at(handle->heap, start));
    }
    return start;
}

/* Fills the slice from the data layer. */
static bool verify_data(struct fsd_checker *checker)
{
    const struct fsi_handle *const handle = &checker->handle;
    struct fsd_findings *const findings = &checker->findings;
    struct fsd_slice *const slice = &checker->slice;
    struct fsi_key key = fsi_bound_key(&slice->first);
    fsi_ref ref;

    slice->before = find_start(checker);
    if (fsi_is_null(slice->before) ||
        !fsd_verify_walk(handle, &key, &slice->before, &ref, findings))
        return false;
    for (size_t seen = 0; !fsi_is_null(ref) && seen < FSD_SLICE_NODES; seen++) {
        const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
        const uint64_t word = fsi_node_word(node);
        const fsi_ref next = fsi_ref_in(word);

        key = fsi_node_key(node);
        if (!fsi_word_is_dead(word)) {
            if (!verify_value(handle, ref, fsi_word_code(word), findings))
                return false;
            slice->nodes[slice->count++] = ref;
        }
        seen -= fsi_word_is_moved(word); /* its copy has the same key, and belongs to this slice */
        if (!fsi_is_null(next) && !fsd_verify_next(handle, ref, next, findings))
            return false;
        ref = next;
    }
    checker->entries += slice->count;
    fsd_slice_end(slice, fsi_is_null(ref) ? NULL : &key);
    return true;
}

static bool is_record(const struct fsi_segment *segment, fsi_ref ref)
{
    const struct fsi_map *const record = fsi_map_at(segment, ref);

    return fsi_ref_offset(ref) % sizeof *record == 0 &&
           fsd_block_covers(segment, fsi_ref_offset(ref), sizeof *record) &&
           !record->name[FSI_NAME_MAX] && atomic_load(&record->naming) <= FSI_NAME_VOID;
}

/* Whether the reference leads to a map's record that has a valid sentinel. */
static bool is_map(const struct fsi_segment *segment, fsi_ref ref)
{
    const struct fsi_map *const map = fsi_map_at(segment, ref);
    const size_t tower_bytes = FSI_TOWER_MAX * sizeof(struct fsi_pair);

    if (!is_record(segment, ref) || map->engine >= FSI_ENGINE_COUNT ||
        map->form >= FSI_FORM_COUNT || !fsi_same(map->target, ref) ||
        fsi_ref_offset(map->sentinel) % sizeof *map != tower_bytes ||
        !fsd_block_covers(segment, fsi_ref_offset(map->sentinel) - tower_bytes, sizeof *map))
        return false;
    const struct fsi_node *const sentinel = fsi_node_at(segment->heap, map->sentinel);
    return sentinel->key_len == 0 && fsi_word_code(fsi_node_word(sentinel)) == FSI_CODE_INLINE;
}

/* Whether the reference leads to a map or an alias. A valid alias must also lead to a map. */
static bool is_sound(const struct fsi_segment *segment, fsi_ref ref)
{
    const struct fsi_map *const record = fsi_map_at(segment, ref);

    if (!is_record(segment, ref) || !fsi_map_is_alias(record))
        return is_map(segment, ref);
    return !fsi_same(record->target, ref) &&
           (atomic_load(&record->naming) != FSI_NAME_VALID || is_map(segment, record->target));
}

static int by_serial(const void *a, const void *b, void *heap)
{
    const struct fsi_map *const left = fsi_resolve(heap, *(const fsi_ref *)a);
    const struct fsi_map *const right = fsi_resolve(heap, *(const fsi_ref *)b);

    return (left->serial > right->serial) - (left->serial < right->serial);
}

/* Checks one chain, and notes its maps that are yet to be begun. False: it is damaged. */
static bool list_chain(struct fsd_checker *checker, uint32_t chain, bool *has_current)
{
    const struct fsi_segment *const segment = checker->context->segment;
    uint64_t seen = 0;

    for (fsi_ref ref = atomic_load(&segment->chains[chain]); !fsi_is_null(ref);) {
        const struct fsi_map *const map = fsi_map_at(segment, ref);

        if (!is_sound(segment, ref) || map->chain != chain ||
            (chain != fsi_map_chain_for(segment, map->name) &&
             chain != fsd_unnamed_chain(segment, map->serial)) ||
            ++seen > atomic_load(&segment->header->map_serials)) {
            checker->findings.count++;
            fprintf(checker->findings.report,
                    "offset 0x%" PRIx64
                    ": a chain of maps leads to none of its own, or in a circle\n",
                    fsi_ref_offset(ref));
            return false;
        }
        if (!atomic_load(&map->dropped) && !fsi_map_is_alias(map)) {
            *has_current |= map->serial == checker->below_serial;
            if (map->serial < checker->below_serial)
                FSD_PUSH(checker->unbegun) = ref;
        }
        ref = atomic_load(fsd_chain_link(segment, chain, ref));
    }
    return true;
}

static bool list_maps(struct fsd_checker *checker)
{
    const struct fsi_segment *const segment = checker->context->segment;
    bool has_current = false;

    checker->unbegun.count = 0;
    for (uint32_t chain = 0; chain < fsd_chain_count(segment); chain++) {
        if (!list_chain(checker, chain, &has_current))
            return false;
    }
    checker->started &= has_current;
    if (checker->unbegun.count)
        qsort_r(checker->unbegun.items, checker->unbegun.count, sizeof(fsi_ref), by_serial,
                segment->heap);
    return true;
}

static bool start_next_map(struct fsd_checker *checker)
{
    if (!checker->unbegun.count)
        return false;
    fsd_context_open_map(checker->context, checker->unbegun.items[--checker->unbegun.count],
                         &checker->handle);
    fsd_slice_begin(&checker->slice);
    checker->below_serial = checker->handle.map->serial;
    checker->maps++;
    return true;
}

/* A map is left at its first fault, since what lies beyond cannot be followed safely. */
bool fsd_checker_step(struct fsd_checker *checker, uint64_t collection)
{
    /* A map's record is freed only by a collection that began after the map was dropped. */
    if ((!checker->has_listed || collection != checker->collection) && !list_maps(checker))
        return false;
    checker->has_listed = true;
    checker->collection = collection;
    for (uint32_t done = 0; done < SLICES_PER_STEP; done++) {
        const uint64_t faults = checker->findings.count;

        if (!checker->started && !start_next_map(checker))
            return false;
        checker->started = !atomic_load(&checker->handle.map->dropped);
        if (!checker->started)
            continue;
        if (verify_data(checker))
            fsd_index_of(checker->handle.engine)
                ->verify(&checker->handle, &checker->slice, &checker->findings);
        checker->started = checker->findings.count == faults && !checker->slice.is_last;
        if (checker->started)
            fsd_slice_next(&checker->slice, fsd_reclaim_next(checker->context->reclaim));
    }
    return true;
}
