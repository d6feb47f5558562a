#include "daemon/index/hash/upkeep.h"

/* A table grows when it has so many entries to a bucket. */
#define MOST_PER_BUCKET 9U

/* While it grows, a table and the two that replace it take memory at the same time. */
static uint64_t bytes_to_rebuild(const struct fsi_handle *handle)
{
    const uint64_t entries = (uint64_t)(handle->map->entries > 0 ? handle->map->entries : 1);
    const uint64_t bytes = entries * FSD_HASH_INDEX_BYTES_PER_ENTRY;

    return FSD_HASH_INDEX_BYTES_PER_MAP + bytes +
           2 * fsi_min(bytes, UINT64_C(1) << handle->segment->page_shift);
}

static void give_up(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                    bool lacks_memory)
{
    const struct fsd_directory directory = fsd_directory_of(handle);

    if (directory.hash_index.flags & FSI_HASH_INDEX_GIVEN_UP)
        return;
    fsd_directory_clear(allocator, handle, &directory, FSD_HASH_INDEX_GIVEN_UP);
    if (lacks_memory)
        fsd_index_wish(allocator, bytes_to_rebuild(handle));
    if (directory.places)
        fsd_index_note_shrink(allocator);
}

void fsd_hash_index_give_up(struct fsd_index_allocator *allocator, const struct fsi_handle *handle)
{
    give_up(allocator, handle, true);
}

/* Growth is tried at exactly 9, 10 and 11 entries a bucket, so a failure is seldom repeated. */
static bool is_due_to_grow(const struct fsd_directory *directory, struct fsd_run run)
{
    const uint32_t buckets = fsd_table_buckets(directory->hash_index.bucket_mask);
    const uint32_t count = directory->counts[run.first];

    return count >= buckets * MOST_PER_BUCKET && count % buckets == 0;
}

static struct fsd_run run_for(const struct fsd_directory *directory, uint64_t hash)
{
    return fsd_directory_run(directory, fsi_hash_place(hash, directory->hash_index.shift));
}

void fsd_hash_index_list(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                         fsi_ref node, uint64_t hash)
{
    struct fsd_directory directory = fsd_directory_of(handle);
    struct fsd_run run = directory.places ? run_for(&directory, hash) : (struct fsd_run){0, 1};
    bool lacks_memory = false;

    if (directory.places ? fsd_table_has(fsd_directory_table(&directory, run.first), node, hash)
                         : directory.hash_index.flags & FSI_HASH_INDEX_GIVEN_UP)
        return;
    if (FSI_UNLIKELY(!directory.places || is_due_to_grow(&directory, run))) {
        lacks_memory = !fsd_directory_grow(allocator, handle, &directory, run);
        directory = fsd_directory_of(handle);
        run = directory.places ? run_for(&directory, hash) : run;
    }
    if (directory.places && fsd_table_add(fsd_directory_table(&directory, run.first), node, hash)) {
        directory.counts[run.first]++;
        handle->map->hash_index_entries++;
    } else {
        give_up(allocator, handle, lacks_memory);
    }
}

void fsd_hash_index_unlist(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                           fsi_ref node, uint64_t hash)
{
    const struct fsd_directory directory = fsd_directory_of(handle);

    if (!directory.places)
        return;
    const struct fsd_run run = run_for(&directory, hash);
    const struct fsd_table table = fsd_directory_table(&directory, run.first);

    /*
     * A moved node's key lives on in its copy. A reader could miss both nodes in the table, so it
     * needs a pending mark to keep it from reporting the key as absent.
     */
    if (fsi_word_is_moved(fsi_node_word(fsi_node_at(handle->heap, node))) &&
        !FSI_FAULT(UNLIST_MOVED_WITHOUT_MARK))
        fsi_bucket_mark_pending(handle->segment->header, fsd_table_bucket(table, hash, 0), hash);
    if (!fsd_table_remove(table, node, hash))
        return;
    directory.counts[run.first]--;
    if (--handle->map->hash_index_entries == 0)
        fsd_directory_clear(allocator, handle, &directory,
                            directory.hash_index.flags & FSI_HASH_INDEX_PARTIAL);
    else
        fsd_directory_shrink(allocator, handle, &directory, run);
}

void fsd_hash_index_begin_sweep(struct fsd_index_allocator *allocator,
                                const struct fsi_handle *handle)
{
    if ((fsi_hash_index_of(handle->map).flags & FSI_HASH_INDEX_GIVEN_UP) &&
        fsd_index_take_grant(allocator, bytes_to_rebuild(handle)))
        fsd_hash_index_restart(handle);
}

void fsd_hash_index_end_sweep(const struct fsi_handle *handle)
{
    struct fsi_hash_index hash_index = fsi_hash_index_of(handle->map);

    if ((hash_index.flags & FSD_HASH_INDEX_GIVEN_UP) != FSI_HASH_INDEX_PARTIAL)
        return;
    hash_index.flags ^= FSI_HASH_INDEX_PARTIAL;
    fsd_hash_index_publish(handle, hash_index);
}

uint64_t fsd_hash_index_recount(const struct fsi_handle *handle)
{
    const struct fsd_directory directory = fsd_directory_of(handle);
    uint64_t bytes = fsd_index_block_bytes(handle, directory.hash_index.directory);
    fsi_ref nodes[FSD_TABLE_MOST_ENTRIES];

    handle->map->hash_index_entries = 0;
    for (size_t place = 0; place < directory.places;
         place += fsd_directory_run(&directory, place).len) {
        directory.counts[place] =
            (uint16_t)fsd_table_read(fsd_directory_table(&directory, place), nodes);
        handle->map->hash_index_entries += directory.counts[place];
        bytes += fsd_index_block_bytes(handle, directory.tables[place]);
    }
    if (handle->map->hash_index_entries)
        return bytes;
    fsd_hash_index_publish(handle, (struct fsi_hash_index){.flags = directory.hash_index.flags &
                                                                    FSD_HASH_INDEX_GIVEN_UP});
    return 0;
}

void fsd_hash_index_restart(const struct fsi_handle *handle)
{
    fsd_hash_index_publish(handle, (struct fsi_hash_index){.flags = FSI_HASH_INDEX_PARTIAL});
    handle->map->hash_index_entries = 0;
}
