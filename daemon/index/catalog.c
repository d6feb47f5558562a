#include "daemon/index/catalog.h"

#include "shm/memory/heap.h"
#include "shm/ops/catalog.h"

static bool is_on_chain(const struct fsi_segment *segment, uint32_t chain, fsi_ref wanted)
{
    fsi_ref ref = atomic_load(&segment->chains[chain]);

    while (!fsi_is_null(ref) && !fsi_same(ref, wanted))
        ref = atomic_load(fsd_chain_link(segment, chain, ref));
    return !fsi_is_null(ref);
}

/*
 * Pushes a map on its chain of the second set, unless an earlier daemon did so before it died. It
 * flags that chain as untidy, since a concurrent drop may have flagged the old one.
 */
static void push_unnamed(const struct fsi_segment *segment, fsi_ref ref)
{
    struct fsi_map *const map = fsi_map_at(segment, ref);
    const uint32_t chain = fsd_unnamed_chain(segment, map->serial);

    if (!is_on_chain(segment, chain, ref)) {
        atomic_store(&map->older_unnamed, atomic_load(&segment->chains[chain]));
        atomic_store(&segment->chains[chain], ref);
    }
    atomic_store(&map->chain, chain);
    atomic_fetch_or(&segment->untidy[chain / 64], fsi_bit(chain));
}

/* Clients only push on the front of a chain, so only a swap there can fail. */
void fsd_chain_move_unnamed(const struct fsi_segment *segment, uint32_t chain)
{
    _Atomic fsi_ref *link = &segment->chains[chain];

    for (fsi_ref ref; ref = atomic_load(link), !fsi_is_null(ref);) {
        struct fsi_map *const record = fsi_map_at(segment, ref);

        if (fsi_map_is_alias(record) || atomic_load(&record->naming) != FSI_NAME_VOID) {
            link = &record->older;
            continue;
        }
        push_unnamed(segment, ref);
        atomic_compare_exchange_strong(link, &ref, atomic_load(&record->older));
    }
}

fsi_ref fsd_record_after(const struct fsi_segment *segment, fsi_ref after)
{
    uint32_t chain = fsi_is_null(after) ? 0 : atomic_load(&fsi_map_at(segment, after)->chain);
    fsi_ref ref = atomic_load(fsi_is_null(after) ? &segment->chains[chain]
                                                 : fsd_chain_link(segment, chain, after));

    while (fsi_is_null(ref) && ++chain < fsd_chain_count(segment))
        ref = atomic_load(&segment->chains[chain]);
    return ref;
}

fsi_ref fsd_map_next(const struct fsi_segment *segment, fsi_ref after)
{
    do
        after = fsd_record_after(segment, after);
    while (!fsi_is_null(after) && (atomic_load(&fsi_map_at(segment, after)->dropped) ||
                                   fsi_map_is_alias(fsi_map_at(segment, after))));
    return after;
}

const char *fsd_map_name(const struct fsi_segment *segment, fsi_ref map)
{
    if (atomic_load(&fsi_map_at(segment, map)->naming) == FSI_NAME_VALID)
        return fsi_map_at(segment, map)->name;
    for (fsi_ref ref = FSI_NULL; ref = fsd_record_after(segment, ref), !fsi_is_null(ref);) {
        const struct fsi_map *const record = fsi_map_at(segment, ref);

        if (fsi_same(record->target, map) && atomic_load(&record->naming) == FSI_NAME_VALID)
            return record->name;
    }
    return fsi_map_at(segment, map)->name;
}

struct fsd_bookmark fsd_bookmark_of(const struct fsi_segment *segment, fsi_ref map)
{
    return (struct fsd_bookmark){map, fsi_map_at(segment, map)->chain,
                                 fsi_map_at(segment, map)->serial};
}

/* A map joins its second chain before it leaves the first, so they are searched in this order. */
bool fsd_bookmark_holds(const struct fsi_segment *segment, struct fsd_bookmark bookmark)
{
    const struct fsi_map *const map = fsi_map_at(segment, bookmark.map);

    return (is_on_chain(segment, bookmark.chain, bookmark.map) ||
            is_on_chain(segment, fsd_unnamed_chain(segment, bookmark.serial), bookmark.map)) &&
           map->serial == bookmark.serial && !atomic_load(&map->dropped);
}

static void list_chain(const struct fsi_segment *segment, uint32_t chain, fsd_named_maps *maps)
{
    const size_t count = maps->count;
    uint32_t generation;

    do {
        generation = fsi_catalog_settle(segment);
        maps->count = count;
        for (fsi_ref ref = FSI_NULL;
             ref = fsi_catalog_next(segment, chain, ref), !fsi_is_null(ref);) {
            const struct fsi_map *const record = fsi_map_at(segment, ref);
            struct fsd_named_map *const map = &FSD_PUSH(*maps);

            *map = (struct fsd_named_map){.bookmark = fsd_bookmark_of(segment, record->target),
                                          .lineage = record->lineage,
                                          .naming_serial = record->serial};
            memcpy(map->name, record->name, FSI_NAME_MAX);
        }
    } while (fsi_generation(segment->header) != generation);
}

static int compare(uint64_t left, uint64_t right)
{
    return (left > right) - (left < right);
}

static int by_map_then_latest_name(const void *a, const void *b)
{
    const struct fsd_named_map *const left = a;
    const struct fsd_named_map *const right = b;
    const int order = compare(left->bookmark.serial, right->bookmark.serial);

    return order ? order : compare(right->naming_serial, left->naming_serial);
}

static int by_lineage(const void *a, const void *b)
{
    return compare(((const struct fsd_named_map *)a)->lineage,
                   ((const struct fsd_named_map *)b)->lineage);
}

/* The chains are read one after another, so a map can be met under its old name and its new one. */
fsd_named_maps fsd_catalog_list(const struct fsi_segment *segment, uint32_t tries)
{
    fsd_named_maps maps = {0};
    size_t kept = 1;
    uint32_t replacements;

    do {
        fsi_catalog_settle(segment);
        replacements = atomic_load(&segment->header->replacements);
        maps.count = 0;
        for (uint32_t chain = 0; chain < fsi_chain_count(segment->max_bytes); chain++) {
            if (!fsi_is_null(atomic_load(&segment->chains[chain])))
                list_chain(segment, chain, &maps);
        }
    } while (atomic_load(&segment->header->replacements) != replacements && --tries > 0);
    if (!maps.count)
        return maps;
    qsort(maps.items, maps.count, sizeof *maps.items, by_map_then_latest_name);
    for (size_t i = 1; i < maps.count; i++) {
        if (maps.items[i].bookmark.serial != maps.items[kept - 1].bookmark.serial)
            maps.items[kept++] = maps.items[i];
    }
    maps.count = kept;
    qsort(maps.items, maps.count, sizeof *maps.items, by_lineage);
    return maps;
}
