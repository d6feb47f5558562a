/*
 * The hash index: a hash table from a key to its data node. Like the tree, it is an index that only
 * the daemon fills, and it lags behind the data layer. README.md in this folder draws it, and says
 * why a reader may still believe that a key is absent.
 */
#ifndef FSD_SHM_INDEX_WIDE_HASH_INDEX_H
#define FSD_SHM_INDEX_WIDE_HASH_INDEX_H

#include "shm/data/hash.h"
#include "shm/data/map.h"

#define FSI_BUCKET_ENTRIES 11U
/* A search that has not ended after so many buckets leaves the answer to the tree. */
#define FSI_BUCKETS_SEARCHED 16U

/*
 * A pending mark says that some keys may be in the map though they are not listed yet. Its high
 * bits are an epoch. Its low 16 bits are a filter, in which each such key sets one bit.
 */
#define FSI_PENDING_MARK_KEYS UINT64_C(0xffff)

#define FSI_PLACE_BITS 60U

struct fsi_bucket {
    _Alignas(FSI_CACHE_LINE) _Atomic uint64_t pending_mark;
    _Atomic uint8_t tags[FSI_BUCKET_ENTRIES]; /* a byte of each key's hash; 0: the place is free */
    _Atomic uint8_t passed; /* how many nodes overflowed from here into later buckets */
    _Atomic fsi_ref nodes[FSI_BUCKET_ENTRIES];
};

/* The contents of a map's `hash_index` word. An empty map has all zeros. */
struct fsi_hash_index {
    fsi_ref directory;    /* 2^(FSI_PLACE_BITS - shift) references to tables, or null */
    uint16_t bucket_mask; /* the offset of a table's last bucket */
    uint8_t shift;
    uint8_t flags;
};

enum fsi_hash_index_flags {
    FSI_HASH_INDEX_LINES = 3,    /* how many cache lines most nodes take after their first */
    FSI_HASH_INDEX_PARTIAL = 4,  /* it may lack any node */
    FSI_HASH_INDEX_GIVEN_UP = 8, /* with PARTIAL: it is empty, and stays so until a sweep */
};

FSI_INLINE struct fsi_hash_index fsi_hash_index_of(const struct fsi_map *map)
{
    const uint64_t word = atomic_load(&map->hash_index);
    struct fsi_hash_index hash_index;

    memcpy(&hash_index, &word, sizeof hash_index);
    return hash_index;
}

FSI_INLINE uint64_t fsi_key_hash(const struct fsi_handle *handle, const struct fsi_key *key)
{
    return fsi_hash(handle->hash_seed, key);
}

FSI_INLINE uint8_t fsi_hash_tag(uint64_t hash)
{
    const uint8_t tag = (uint8_t)(hash >> 16);

    return (uint8_t)(tag + !tag);
}

FSI_INLINE uint64_t fsi_hash_pending_mark_bit(uint64_t hash)
{
    return UINT64_C(1) << hash % 16;
}

/*
 * A hash's index in the directory. The mapping is skewed so that the first places get 5/3 as many
 * keys as the last. Otherwise all tables would be split at the same time, and then all be half
 * empty.
 */
FSI_INLINE size_t fsi_hash_place(uint64_t hash, uint32_t shift)
{
    const uint64_t even = hash >> 35;

    return even * (even + (3U << 29)) >> shift;
}

/*
 * The bucket that a search for this hash probes after `steps` others; step 0 is the home bucket.
 * Step 1 is the adjacent cache line, which processors fetch together with the home bucket.
 */
FSI_INLINE fsi_ref fsi_bucket_ref(fsi_ref table, uint32_t bucket_mask, uint64_t hash,
                                  uint32_t steps)
{
    return (fsi_ref){table.units +
                     (((uint32_t)hash ^ steps * FSI_CACHE_LINE) & bucket_mask) / FSI_UNIT};
}

FSI_INLINE struct fsi_bucket *fsi_bucket_at(uint8_t *heap, fsi_ref table, uint32_t bucket_mask,
                                            uint64_t hash, uint32_t steps)
{
    return (void *)(heap + fsi_ref_offset(table) +
                    (((uint32_t)hash ^ steps * FSI_CACHE_LINE) & bucket_mask));
}

/* The other line of a bucket's pair. */
FSI_INLINE fsi_ref fsi_bucket_neighbour(fsi_ref bucket)
{
    return (fsi_ref){bucket.units ^ FSI_CACHE_LINE / FSI_UNIT};
}

/* Returns the table for a hash. The directory must be protected. */
FSI_INLINE fsi_ref fsi_hash_index_table(uint8_t *heap, struct fsi_hash_index hash_index,
                                        uint64_t hash)
{
    const fsi_ref *const tables = fsi_resolve(heap, hash_index.directory);

    FSI_ASSERT(fsi_is_protected(hash_index.directory));
    return tables[fsi_hash_place(hash, hash_index.shift)];
}

/* Finds and protects the table for a hash. Returns false if there is none, or on ejection. */
FSI_INLINE bool fsi_hash_index_protect_table(uint8_t *heap, struct fsi_slot *slot,
                                             struct fsi_hash_index hash_index, uint64_t hash,
                                             fsi_ref *table)
{
    if (FSI_UNLIKELY(fsi_is_null(hash_index.directory)) ||
        !fsi_protect(slot, FSI_HAZARD_INDEX, hash_index.directory))
        return false;
    *table = fsi_hash_index_table(heap, hash_index, hash);
    return fsi_protect(slot, FSI_HAZARD_INDEX, *table);
}

/*
 * A bit for each place with this tag. The fence pairs with the daemon's release of a tag, which
 * follows its store of the node.
 */
FSI_INLINE uint32_t fsi_bucket_match(const struct fsi_bucket *bucket, uint8_t tag)
{
    const __m128i tags = _mm_loadu_si128(
        (const void *)((const uint8_t *)bucket + offsetof(struct fsi_bucket, tags)));

    atomic_thread_fence(memory_order_acquire);
    return (uint32_t)_mm_movemask_epi8(
               _mm_cmpeq_epi8(tags, _mm_set1_epi32((int32_t)(tag * 0x01010101U)))) &
           ((1U << FSI_BUCKET_ENTRIES) - 1);
}

/* The node at the lowest of the places that have a bit in `matches`. */
FSI_INLINE fsi_ref fsi_bucket_node(const struct fsi_bucket *bucket, uint32_t matches)
{
    return atomic_load(&bucket->nodes[__builtin_ctz(matches)]);
}

FSI_INLINE uint64_t fsi_pending_mark_at(uint64_t epoch)
{
    return epoch * ((FSI_PENDING_MARK_KEYS + 1) / FSI_EPOCH_STEP);
}

/* Whether the home bucket's pending mark says that the key may be in the map though unlisted. */
FSI_INLINE bool fsi_bucket_has_pending_mark(const struct fsi_bucket *home, uint64_t hash,
                                            uint64_t watermark)
{
    const uint64_t pending_mark = atomic_load(&home->pending_mark);

    return FSI_UNLIKELY(pending_mark >= watermark) &&
           (pending_mark & fsi_hash_pending_mark_bit(hash));
}

/*
 * Given that the home bucket lacks the key's tag: whether it also shows that the key is neither in
 * another bucket nor waiting to be listed.
 */
FSI_INLINE bool fsi_bucket_proves_absent(const struct fsi_bucket *home, uint64_t hash,
                                         uint64_t watermark)
{
    return !atomic_load(&home->passed) && !fsi_bucket_has_pending_mark(home, hash, watermark);
}

/*
 * Whether the buckets' pending marks, which the caller has just read, cover every key that is not
 * listed. `watermark` is what the header had before the caller loaded the hash index. If it has
 * moved since, a writer may have cleared a pending mark that this reader still needed.
 */
FSI_INLINE bool fsi_pending_marks_suffice(const struct fsi_handle *handle,
                                          const struct fsi_header *header,
                                          struct fsi_hash_index hash_index, uint64_t watermark)
{
    return !(hash_index.flags & FSI_HASH_INDEX_PARTIAL) &&
           atomic_load(&handle->map->pending_mark) < watermark &&
           (atomic_load(&header->watermark) == watermark || FSI_FAULT(LOAD_WATERMARK_ONCE));
}

enum fsi_presence {
    FSI_FOUND,   /* `node` has the key and is protected, and `word` was its word and not dead */
    FSI_ABSENT,  /* at some time during the probe, the data layer had no living node for the key */
    FSI_UNKNOWN, /* the tree must be asked, or the thread is ejected */
};

struct fsi_probe {
    enum fsi_presence presence;
    fsi_ref node;
    uint64_t word;
};

/* Looks a key up in the hash index. */
struct fsi_probe fsi_hash_index_search(const struct fsi_handle *handle, const struct fsi_key *key,
                                       uint64_t hash);

/*
 * The fast path of fsi_hash_index_search(). It reads only the home bucket and the first node with
 * the key's tag, which answers about nine lookups in ten.
 */
FSI_INLINE struct fsi_probe fsi_hash_index_glance(const struct fsi_handle *handle,
                                                  const struct fsi_header *header,
                                                  struct fsi_slot *slot, const struct fsi_key *key,
                                                  uint64_t hash)
{
    uint8_t *const heap = handle->heap;
    const uint64_t watermark = atomic_load(&header->watermark);
    const struct fsi_hash_index hash_index = fsi_hash_index_of(handle->map);
    struct fsi_probe probe = {FSI_UNKNOWN, FSI_NULL, 0};
    fsi_ref table;

    if (!fsi_hash_index_protect_table(heap, slot, hash_index, hash, &table))
        return probe;
    const struct fsi_bucket *const home =
        fsi_bucket_at(heap, table, hash_index.bucket_mask, hash, 0);
    const uint32_t matches = fsi_bucket_match(home, fsi_hash_tag(hash));
    if (!matches) {
        if (FSI_LIKELY(fsi_bucket_proves_absent(home, hash, watermark) &&
                       fsi_pending_marks_suffice(handle, header, hash_index, watermark)))
            probe.presence = FSI_ABSENT;
        return probe;
    }
    probe.node = fsi_bucket_node(home, matches);
    const struct fsi_node *const node = fsi_node_at(heap, probe.node);
    if (!fsi_protect(slot, FSI_HAZARD_NODE, probe.node))
        return probe;
    fsi_prefetch_rest(node, hash_index.flags & FSI_HASH_INDEX_LINES);
    probe.word = fsi_node_word(node);
    if (FSI_LIKELY((fsi_node_has_key(node, key) || FSI_FAULT(TRUST_TAG)) &&
                   !fsi_word_is_dead(probe.word)))
        probe.presence = FSI_FOUND;
    return probe;
}

/* Adds a hash to its home bucket's pending mark, and raises the mark to the current epoch. */
void fsi_bucket_mark_pending(const struct fsi_header *header, struct fsi_bucket *home,
                             uint64_t hash);

/*
 * A writer calls this before it links a node with this hash, in the same section. An ejected thread
 * may fail to set the mark, but then it cannot link the node either.
 */
void fsi_hash_index_mark_pending(const struct fsi_handle *handle, uint64_t hash);

/* Sets a pending mark for all keys of the map, which saves each append a cache miss. */
void fsi_map_mark_pending(const struct fsi_handle *handle);

#endif
