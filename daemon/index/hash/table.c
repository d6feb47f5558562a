#include "daemon/index/hash/table.h"

void fsd_table_mark_pending(struct fsd_table table, const struct fsi_header *header)
{
    const uint64_t pending_mark =
        FSI_FAULT(NEW_TABLE_WITHOUT_MARKS)
            ? 0
            : fsi_pending_mark_at(atomic_load(&header->epoch)) | FSI_PENDING_MARK_KEYS;

    for (uint32_t steps = 0; steps < fsd_table_buckets(table.bucket_mask); steps++)
        atomic_init(&fsd_table_bucket(table, 0, steps)->pending_mark, pending_mark);
}

void fsd_table_init(struct fsd_table table, const struct fsi_header *header)
{
    memset(fsi_resolve(table.heap, table.ref), 0, table.bucket_mask + FSI_CACHE_LINE);
    fsd_table_mark_pending(table, header);
}

/* Finds how many buckets from home a node is listed, and where in that bucket, or returns false. */
FSI_INLINE bool find(struct fsd_table table, fsi_ref node, uint64_t hash, uint32_t *steps,
                     uint32_t *place)
{
    for (*steps = 0; *steps < fsd_table_buckets(table.bucket_mask); ++*steps) {
        const struct fsi_bucket *const bucket = fsd_table_bucket(table, hash, *steps);

        for (uint32_t matches = fsi_bucket_match(bucket, fsi_hash_tag(hash)); matches;
             matches &= matches - 1) {
            *place = (uint32_t)__builtin_ctz(matches);
            if (fsi_same(fsi_bucket_node(bucket, matches), node))
                return true;
        }
        if (!atomic_load(&bucket->passed))
            break;
    }
    return false;
}

bool fsd_table_has(struct fsd_table table, fsi_ref node, uint64_t hash)
{
    uint32_t steps;
    uint32_t place;

    return find(table, node, hash, &steps, &place);
}

/* A count that reaches UINT8_MAX stays there, since its true value is no longer known. */
static void count_passed(struct fsd_table table, uint64_t hash, uint32_t steps, int change)
{
    while (steps-- > 0) {
        _Atomic uint8_t *const passed = &fsd_table_bucket(table, hash, steps)->passed;
        const uint8_t count = atomic_load(passed);

        if (count < UINT8_MAX)
            atomic_store_explicit(passed, (uint8_t)(count + change), memory_order_release);
    }
}

bool fsd_table_add(struct fsd_table table, fsi_ref node, uint64_t hash)
{
    FSI_ASSERT(fsi_in_daemon());
    for (uint32_t steps = 0; steps < fsd_table_buckets(table.bucket_mask); steps++) {
        struct fsi_bucket *const bucket = fsd_table_bucket(table, hash, steps);
        const uint32_t vacant = fsi_bucket_match(bucket, 0);

        if (!vacant)
            continue;
        const int place = __builtin_ctz(vacant);
        count_passed(table, hash, steps, 1);
        atomic_store_explicit(&bucket->nodes[place], node, memory_order_release);
        atomic_store_explicit(&bucket->tags[place], fsi_hash_tag(hash), memory_order_release);
        return true;
    }
    return false;
}

/* Only the tag is cleared. The reference stays valid for a reader that has just seen the tag. */
bool fsd_table_remove(struct fsd_table table, fsi_ref node, uint64_t hash)
{
    FSI_ASSERT(fsi_in_daemon());
    uint32_t steps;
    uint32_t place;

    if (!find(table, node, hash, &steps, &place))
        return false;
    atomic_store_explicit(&fsd_table_bucket(table, hash, steps)->tags[place], 0,
                          memory_order_release);
    count_passed(table, hash, steps, -1);
    return true;
}

uint32_t fsd_table_read(struct fsd_table table, fsi_ref nodes[FSD_TABLE_MOST_ENTRIES])
{
    uint32_t count = 0;

    for (uint32_t steps = 0; steps < fsd_table_buckets(table.bucket_mask); steps++) {
        const struct fsi_bucket *const bucket = fsd_table_bucket(table, 0, steps);

        for (uint32_t taken = fsd_bucket_taken(bucket); taken; taken &= taken - 1)
            nodes[count++] = fsi_bucket_node(bucket, taken);
    }
    return count;
}
