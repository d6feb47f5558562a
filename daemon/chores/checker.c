#include "daemon/chores/checker.h"

#include "daemon/index/index.h"
#include "shm/data/value.h"
#include "shm/ops/list.h"
#include "shm/ops/scan.h"

#define SLICES_PER_STEP 16U

void fsd_checker_init(struct fsd_checker *checker, const struct fsd_tools *tools, FILE *report)
{
    *checker =
        (struct fsd_checker){.tools = tools,
                             .findings = {.report = report},
                             .below_serial = atomic_load(&tools->segment->header->map_serials)};
}

static bool verify_value(const struct fsi_handle *handle, fsi_ref ref, uint32_t code,
                         struct fsd_findings *findings)
{
    const fsi_ref blob = fsi_code_blob(code);
    const uint64_t offset = fsi_ref_offset(blob);
    bool fits;

    if (fsi_is_null(blob)) {
        const size_t deadline_bytes = code & FSI_CODE_TIMED ? sizeof(uint64_t) : 0;
        fits =
            (code & FSI_CODE_INLINE) && code % FSI_CODE_INLINE + deadline_bytes <=
                                            fsi_node_pocket_bytes(fsi_node_at(handle->heap, ref));
    } else {
        const struct fsi_blob *const value = fsi_resolve(handle->heap, blob);
        fits = fsd_block_holds(handle->segment, offset, sizeof *value) &&
               value->len <= FSI_VALUE_MAX &&
               fsd_block_holds(handle->segment, offset, sizeof *value + value->len);
    }
    return fits || fsd_fault(findings, handle, ref, "a value lies outside allocated memory");
}

static bool verify_data(struct fsd_checker *checker)
{
    const struct fsi_handle *const handle = &checker->handle;
    struct fsd_slice *const slice = &checker->slice;
    struct fsi_key key = fsi_bound_key(&slice->first);
    fsi_ref ref = fsi_ref_in(fsi_node_word(fsi_node_at(handle->heap, handle->sentinel)));

    if (key.len) {
        struct fsi_place place;

        fsi_scan_prefetch(handle, &key, FSD_SLICE_NODES);
        fsi_list_find(handle, NULL, &key, &place);
        ref = place.at;
    }
    for (size_t seen = 0; !fsi_is_null(ref) && seen < FSD_SLICE_NODES; seen++) {
        if (!fsd_verify_node(handle, ref, &checker->findings))
            return false;
        const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
        const uint64_t word = fsi_node_word(node);

        if (seen > 0 && fsi_node_compare(node, &key) <= 0)
            return fsd_fault(&checker->findings, handle, ref, "keys are out of order");
        key = fsi_node_key(node);
        if (!fsi_word_is_dead(word)) {
            if (!verify_value(handle, ref, fsi_word_code(word), &checker->findings))
                return false;
            slice->nodes[slice->count++] = ref;
        }
        ref = fsi_ref_in(word);
    }
    checker->entries += slice->count;
    fsd_slice_end(slice, fsi_is_null(ref) ? NULL : &key);
    return true;
}

/* Takes the maps by falling serial number, which holds up while others are made and dropped. */
static bool start_next_map(struct fsd_checker *checker)
{
    const struct fsi_segment *const segment = checker->tools->segment;
    fsi_ref best = FSI_NULL;

    for (fsi_ref ref = FSI_NULL; ref = fsi_map_next(segment, ref), !fsi_is_null(ref);) {
        const uint64_t serial = fsi_map_at(segment, ref)->serial;

        if (serial < checker->below_serial &&
            (fsi_is_null(best) || serial > fsi_map_at(segment, best)->serial))
            best = ref;
    }
    if (fsi_is_null(best))
        return false;
    fsd_tools_open_map(checker->tools, best, &checker->handle);
    fsd_slice_begin(&checker->slice);
    checker->below_serial = checker->handle.serial;
    checker->maps++;
    return true;
}

/* A map is left at its first fault, since what lies beyond cannot be followed safely. */
bool fsd_checker_step(struct fsd_checker *checker)
{
    checker->started = checker->started && fsi_handle_renew(&checker->handle);
    for (uint32_t done = 0; done < SLICES_PER_STEP; done++) {
        const uint64_t faults = checker->findings.count;

        if (!checker->started && !start_next_map(checker))
            return false;
        if (verify_data(checker))
            fsd_index_of(checker->handle.engine)
                ->verify(&checker->handle, &checker->slice, &checker->findings);
        checker->started = checker->findings.count == faults && !checker->slice.is_last;
        if (checker->started)
            fsd_slice_next(&checker->slice);
    }
    return true;
}
