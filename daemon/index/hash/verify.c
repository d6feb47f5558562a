#include "daemon/index/hash/verify.h"

#include "daemon/index/hash/directory.h"
#include "daemon/memory/blocks.h"

/* There are fewer than this many buckets for each slice, counted over all places. */
#define BUCKETS_PER_SLICE 256U

struct verifying {
    const struct fsi_handle *handle;
    struct fsd_findings *findings;
    struct fsd_directory directory;
};

static bool fault(const struct verifying *verifying, fsi_ref ref, const char *what)
{
    return fsd_fault(verifying->findings, verifying->handle, ref, what);
}

static bool covers(const struct verifying *verifying, fsi_ref ref, size_t bytes)
{
    return fsd_block_covers(verifying->handle->segment, fsi_ref_offset(ref), bytes) ||
           fault(verifying, ref, "the shortcut leads to memory that is not allocated");
}

static bool view_directory(struct verifying *verifying, struct fsi_hash_index hash_index)
{
    const uint32_t table_bytes = hash_index.bucket_mask + FSI_CACHE_LINE;

    if (hash_index.shift < FSD_LEAST_SHIFT || hash_index.shift > FSI_PLACE_BITS ||
        (table_bytes & (table_bytes - 1)))
        return fault(verifying, hash_index.directory, "the shortcut has an impossible size");
    verifying->directory = fsd_directory_at(verifying->handle->heap, hash_index);
    return covers(verifying, hash_index.directory,
                  fsd_directory_bytes(verifying->directory.places));
}

static bool table_is_there(const struct verifying *verifying, struct fsd_table table)
{
    return covers(verifying, table.ref, table.bucket_mask + FSI_CACHE_LINE) &&
           (fsi_ref_offset(table.ref) % FSI_CACHE_LINE == 0 ||
            fault(verifying, table.ref, "a table of the shortcut is not aligned"));
}

/* Whether a search for the hash follows only sound references. */
static bool can_search(const struct verifying *verifying, uint64_t hash)
{
    const struct fsd_directory *const directory = &verifying->directory;
    const struct fsd_table table =
        fsd_directory_table(directory, fsi_hash_place(hash, directory->hash_index.shift));

    if (!table_is_there(verifying, table))
        return false;
    for (uint32_t steps = 0; steps < FSI_BUCKETS_SEARCHED; steps++) {
        const struct fsi_bucket *const bucket = fsd_table_bucket(table, hash, steps);

        for (uint32_t matches = fsi_bucket_match(bucket, fsi_hash_tag(hash)); matches;
             matches &= matches - 1) {
            if (!fsd_verify_node(verifying->handle, fsi_bucket_node(bucket, matches),
                                 verifying->findings))
                return false;
        }
        if (!atomic_load(&bucket->passed))
            break;
    }
    return true;
}

static bool verify_key(const struct verifying *verifying, fsi_ref ref)
{
    const struct fsi_node *const node = fsi_node_at(verifying->handle->heap, ref);
    const struct fsi_key key = fsi_node_key(node);
    const uint64_t hash = fsi_key_hash(verifying->handle, &key);

    if (!can_search(verifying, hash))
        return false;
    const struct fsi_probe probe = fsi_hash_index_search(verifying->handle, &key, hash);
    return probe.presence == FSI_UNKNOWN ||
           (probe.presence == FSI_FOUND && fsi_same(probe.node, ref)) || fsi_node_is_dead(node) ||
           fault(verifying, ref, "the shortcut denies a node that the data layer has");
}

static bool verify_table(const struct verifying *verifying, struct fsd_run run)
{
    const struct fsi_handle *const handle = verifying->handle;
    const struct fsd_directory *const directory = &verifying->directory;
    const struct fsd_table table = fsd_directory_table(directory, run.first);
    fsi_ref nodes[FSD_TABLE_MOST_ENTRIES];

    for (size_t place = run.first; place < run.first + run.len; place++) {
        if (!fsi_same(directory->tables[place], table.ref))
            return fault(verifying, directory->tables[place], "a table of the shortcut is astray");
    }
    if (!table_is_there(verifying, table))
        return false;
    const uint32_t count = fsd_table_read(table, nodes);
    if (count != directory->counts[run.first])
        return fault(verifying, table.ref, "a table of the shortcut is miscounted");
    for (uint32_t i = 0; i < count; i++) {
        __builtin_prefetch(fsi_resolve(handle->heap, nodes[fsi_min(i + 8, count - 1)]));
        if (!fsd_verify_node(handle, nodes[i], verifying->findings))
            return false;
        const uint64_t hash = fsd_node_hash(handle, nodes[i]);

        if (fsi_hash_place(hash, directory->hash_index.shift) - run.first >= run.len ||
            !fsd_table_has(table, nodes[i], hash))
            return fault(verifying, nodes[i], "the shortcut lists a node where no search finds it");
    }
    return true;
}

void fsd_hash_index_verify(const struct fsi_handle *handle, const struct fsd_slice *slice,
                           struct fsd_findings *findings)
{
    const struct fsi_hash_index hash_index = fsi_hash_index_of(handle->map);
    struct verifying verifying = {.handle = handle, .findings = findings};

    if (fsi_is_null(hash_index.directory) || !view_directory(&verifying, hash_index))
        return;
    for (size_t i = 0; i < slice->count; i++) {
        if (!verify_key(&verifying, slice->nodes[i]))
            return;
    }
    const uint32_t buckets = fsd_table_buckets(hash_index.bucket_mask);
    const size_t end =
        slice->is_last ? SIZE_MAX : (slice->number + 1) * BUCKETS_PER_SLICE / buckets;
    for (size_t place = slice->number * BUCKETS_PER_SLICE / buckets;
         place < fsi_min(end, verifying.directory.places); place++) {
        const struct fsd_run run = fsd_directory_run(&verifying.directory, place);

        if (run.first == place && !verify_table(&verifying, run))
            return;
    }
}
