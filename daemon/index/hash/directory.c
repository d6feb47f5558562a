#include "daemon/index/hash/directory.h"

#include "daemon/memory/blocks.h"
#include "shm/index/wide/directory_cache.h"

/* Tables are merged or halved if that leaves at most so many entries to a bucket. */
#define MERGED_PER_BUCKET 6U
/*
 * Colliding keys could make the directory double without end, so its size is limited in proportion
 * to the number of keys.
 */
#define MOST_PLACES_PER_FULL_TABLE 16U
#define FETCH_AHEAD 16U

/* A change replaces the tables of a run with one or two new ones. */
struct change {
    struct fsd_run run; /* in the old directory */
    uint32_t table_count;
    uint32_t bucket_mask;
    uint32_t shift;
    bool grows;
};

/* What a change has built so far. */
struct draft {
    struct fsd_directory directory;
    struct fsd_run run;
    fsi_ref tables[2];
    uint64_t nodes;
    uint64_t lines; /* the cache lines that those nodes take after their first */
};

void fsd_hash_index_publish(const struct fsi_handle *handle, struct fsi_hash_index hash_index)
{
    const struct fsd_directory directory = fsd_directory_at(handle->heap, hash_index);
    struct fsi_directory_cache directory_cache;
    uint64_t word;

    memcpy(&word, &hash_index, sizeof word);
    atomic_store(&handle->map->hash_index, word);

    /*
     * Update the directory cache, except for a map with one table. Such a table stays in the
     * processor's cache, and the copies of many small maps would overwrite those of large ones.
     */
    fsi_directory_cache_init(&directory_cache, handle->segment);
    fsi_directory_cache_choose(&directory_cache, handle->map);
    for (size_t place = 0; directory.places > 1 && place < directory.places; place++) {
        if (!fsi_same(atomic_load(fsi_directory_cache_at(&directory_cache, place)),
                      directory.tables[place]))
            atomic_store_explicit(fsi_directory_cache_at(&directory_cache, place),
                                  directory.tables[place], memory_order_relaxed);
    }
}

void fsd_directory_visit(const struct fsd_directory *directory,
                         const struct fsd_block_visitor *visitor)
{
    if (directory->places)
        visitor->visit(visitor->arg, directory->hash_index.directory);
    for (size_t place = 0; place < directory->places;
         place += fsd_directory_run(directory, place).len)
        visitor->visit(visitor->arg, directory->tables[place]);
}

/* Only shrinking, which gives back more than it takes, may use the reserve. */
static bool allocate(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                     const struct change *change, struct draft *draft)
{
    fsi_ref blocks[3] = {FSI_NULL, FSI_NULL, FSI_NULL};

    for (uint32_t i = 0; i <= change->table_count; i++) {
        const size_t bytes =
            i < change->table_count
                ? change->bucket_mask + FSI_CACHE_LINE
                : fsd_directory_bytes((size_t)1 << (FSI_PLACE_BITS - change->shift));

        blocks[i] = fsd_index_alloc_optional(allocator, handle, bytes, !change->grows);
        if (fsi_is_null(blocks[i])) {
            while (i-- > 0)
                fsd_index_retire(allocator, handle, blocks[i]);
            return false;
        }
    }
    draft->tables[0] = blocks[0];
    draft->tables[1] = blocks[change->table_count - 1];
    draft->directory =
        fsd_directory_at(handle->heap, (struct fsi_hash_index){blocks[change->table_count],
                                                               (uint16_t)change->bucket_mask,
                                                               (uint8_t)change->shift, 0});
    return true;
}

/* Fills in the draft's directory, with empty tables in the run. */
static void lay_out(const struct fsi_handle *handle, const struct fsd_directory *old,
                    const struct change *change, struct draft *draft)
{
    const struct fsd_directory *const new = &draft->directory;
    const size_t old_places = fsi_max(old->places, 1);

    draft->run = (struct fsd_run){change->run.first * new->places / old_places,
                                  change->run.len *new->places / old_places};
    if (new->places == old->places)
        memcpy(new->tables, old->tables, fsd_directory_bytes(old->places));
    for (size_t place = 0; old->places && new->places != old->places &&place < new->places;
         place++) {
        new->tables[place] = old->tables[place * old->places / new->places];
        new->counts[place] = old->counts[place * old->places / new->places];
    }
    for (size_t i = 0; i < draft->run.len; i++) {
        new->tables[draft->run.first + i] = draft->tables[2 * i / draft->run.len];
        new->counts[draft->run.first + i] = 0;
    }
    for (uint32_t i = 0; i < change->table_count; i++)
        fsd_table_init((struct fsd_table){handle->heap, draft->tables[i], change->bucket_mask},
                       handle->segment->header);
}

/* A table keeps only a byte of each hash, so the keys are read and hashed again. */
static void refill_from(const struct fsi_handle *handle, struct fsd_table old,
                        const struct change *change, struct draft *draft, uint32_t lines)
{
    const struct fsd_directory *const new = &draft->directory;
    const size_t run_mask = ~(draft->run.len / change->table_count - 1);
    fsi_ref nodes[FSD_TABLE_MOST_ENTRIES];
    const uint32_t count = fsd_table_read(old, nodes);

    for (uint32_t i = 0; i < count; i++) {
        if (i + FETCH_AHEAD < count)
            fsi_prefetch_node(fsi_node_at(handle->heap, nodes[i + FETCH_AHEAD]), 1 + (lines > 0));
        const struct fsi_node *const node = fsi_node_at(handle->heap, nodes[i]);
        const uint64_t hash = fsd_node_hash(handle, nodes[i]);
        const size_t place = fsi_hash_place(hash, change->shift);

        new->counts[place & run_mask] +=
            fsd_table_add(fsd_directory_table(new, place), nodes[i], hash);
        draft->lines +=
            (fsi_ref_offset(nodes[i]) % FSI_CACHE_LINE + fsi_node_bytes(node) - 1) / FSI_CACHE_LINE;
    }
    draft->nodes += count;
}

/* A line is worth fetching if a third of the nodes reach it. */
static uint8_t lines_to_fetch(const struct draft *draft)
{
    const uint64_t nodes = fsi_max(draft->nodes, 1);

    return (uint8_t)fsi_min((draft->lines + 2 * nodes / 3) / nodes, FSI_HASH_INDEX_LINES);
}

/* The new tables have room for all the entries of the old. Returns false if there is no memory. */
static bool make(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                 const struct fsd_directory *old, const struct change *change)
{
    const size_t end = fsi_min(change->run.first + change->run.len, old->places);
    struct draft draft = {.nodes = 0};

    if (!allocate(allocator, handle, change, &draft))
        return false;
    lay_out(handle, old, change, &draft);
    for (size_t place = change->run.first; place < end;
         place += fsd_directory_run(old, place).len) {
        refill_from(handle, fsd_directory_table(old, place), change, &draft,
                    old->hash_index.flags & FSI_HASH_INDEX_LINES);
        fsd_index_retire(allocator, handle, old->tables[place]);
    }
    draft.directory.hash_index.flags =
        (old->hash_index.flags & FSI_HASH_INDEX_PARTIAL) | lines_to_fetch(&draft);
    fsd_hash_index_publish(handle, draft.directory.hash_index);
    fsd_index_retire(allocator, handle, old->hash_index.directory);
    return true;
}

bool fsd_directory_grow(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                        const struct fsd_directory *directory, struct fsd_run run)
{
    const uint32_t mask = directory->hash_index.bucket_mask;
    const uint64_t full_tables =
        handle->map->hash_index_entries / FSI_BUCKET_ENTRIES / fsd_table_buckets(mask) + 1;
    struct change change = {run, 1, 0, FSI_PLACE_BITS, true};

    if (directory->places && mask + FSI_CACHE_LINE < fsi_pages_bytes(handle->segment, 1))
        change.bucket_mask = 2 * mask + FSI_CACHE_LINE;
    else if (directory->places)
        change = (struct change){run, 2, mask,
                                 directory->hash_index.shift - (uint32_t)(run.len == 1), true};
    if (change.shift < FSD_LEAST_SHIFT ||
        (size_t)1 << (FSI_PLACE_BITS - change.shift) >
            fsi_max(directory->places, MOST_PLACES_PER_FULL_TABLE * full_tables))
        return true;
    return make(allocator, handle, directory, &change);
}

/* Whether, once this run has one table, every table has at least two places. */
static bool can_halve(const struct fsd_directory *directory, struct fsd_run merged)
{
    for (size_t place = 0; place < directory->places; place += 2) {
        if (place - merged.first >= merged.len &&
            !fsi_same(directory->tables[place], directory->tables[place + 1]))
            return false;
    }
    return true;
}

void fsd_directory_shrink(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                          const struct fsd_directory *directory, struct fsd_run run)
{
    const uint32_t mask = directory->hash_index.bucket_mask;
    const uint32_t most = fsd_table_buckets(mask) * MERGED_PER_BUCKET;
    const uint32_t count = directory->counts[run.first];
    const size_t other = run.first ^ run.len;
    struct change change = {run, 1, mask, directory->hash_index.shift, false};

    if (directory->places == 1) {
        if (!mask || count > most / 2)
            return;
        change.bucket_mask = (mask - FSI_CACHE_LINE) / 2;
    } else {
        if (count + directory->counts[other] > most ||
            fsd_directory_run(directory, other).len != run.len)
            return;
        change.run = (struct fsd_run){run.first & other, 2 * run.len};
        change.shift += can_halve(directory, change.run);
    }
    make(allocator, handle, directory, &change);
}

static bool has_draining_table(const struct fsi_handle *handle,
                               const struct fsd_directory *directory)
{
    for (size_t place = 0; place < directory->places; place++) {
        if (fsd_block_is_draining(handle->segment, directory->tables[place]))
            return true;
    }
    return false;
}

/* A table may have several places, so it is exchanged in a copy of the directory. */
void fsd_directory_move(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                        const struct fsd_directory *directory)
{
    const size_t bytes = fsd_directory_bytes(directory->places);
    struct fsi_hash_index hash_index = directory->hash_index;

    if (!directory->places)
        return;
    hash_index.directory = fsd_index_copy(allocator, handle, directory->hash_index.directory);
    if (fsi_is_null(hash_index.directory) && has_draining_table(handle, directory))
        hash_index.directory = fsd_index_alloc_optional(allocator, handle, bytes, true);
    if (fsi_is_null(hash_index.directory))
        return;

    const struct fsd_directory copy = fsd_directory_at(handle->heap, hash_index);
    memcpy(copy.tables, directory->tables, bytes);
    for (struct fsd_run run = {0, 0}; run.first < directory->places; run.first += run.len) {
        const fsi_ref table = fsd_index_copy(allocator, handle, directory->tables[run.first]);

        run = fsd_directory_run(directory, run.first);
        if (fsi_is_null(table))
            continue;
        for (size_t i = 0; i < run.len; i++)
            copy.tables[run.first + i] = table;
        fsd_table_mark_pending(fsd_directory_table(&copy, run.first), handle->segment->header);
        fsd_index_retire(allocator, handle, directory->tables[run.first]);
    }
    fsd_hash_index_publish(handle, hash_index);
    fsd_index_retire(allocator, handle, directory->hash_index.directory);
}

struct clearing {
    struct fsd_index_allocator *allocator;
    const struct fsi_handle *handle;
};

static void retire_block(void *arg, fsi_ref block)
{
    const struct clearing *const clearing = arg;

    fsd_index_retire(clearing->allocator, clearing->handle, block);
}

void fsd_directory_clear(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                         const struct fsd_directory *directory, uint8_t flags)
{
    struct clearing clearing = {allocator, handle};

    fsd_hash_index_publish(handle, (struct fsi_hash_index){.flags = flags});
    handle->map->hash_index_entries = 0;
    fsd_directory_visit(directory, &(struct fsd_block_visitor){retire_block, &clearing});
}
