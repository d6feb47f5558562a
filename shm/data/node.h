/*
 * The data node, which all engines share.
 *
 *   0      4      8         10             11      12       16
 *   +------+------+---------+--------------+-------+--------+------------+-----------------+
 *   | next | code | key_len | inline_words | flags | ticket | key ...  0 | inline area ... |
 *   +------+------+---------+--------------+-------+--------+------------+-----------------+
 *   |<-- word --->|
 *
 * One word holds both the link to the next node and the value's code, so each change to a map is
 * one compare-and-swap. The code says that the value is in the node's inline area, or in a blob, or
 * that the node is dead. "Dead" is the deletion and Harris's mark at once: it freezes the link, so
 * no insert can slip in behind a node that is being unlinked.
 *
 * The daemon moves a node with one swap too. It gives a copy the node's word, and the node a word
 * that says "moved" and links to the copy. A moved node counts as dead, but whoever meets one in
 * the list finds its value in the copy.
 */
#ifndef FSD_SHM_DATA_NODE_H
#define FSD_SHM_DATA_NODE_H

#include "shm/data/key.h"

/*
 * The high half of the word: dead, a value in the inline area, or the reference of a struct
 * fsi_blob. The codes cannot be mistaken for references, since no block lies below
 * FSI_HEADER_BYTES.
 */
#define FSI_CODE_DEAD 0U
#define FSI_CODE_MOVED 1U
#define FSI_CODE_INLINE 0x400U /* plus the length */
#define FSI_CODE_TIMED 0x800U  /* with INLINE: a deadline comes before the bytes */
#define FSI_CODE_BLOB 0x1000U  /* and above */
#define FSI_INLINE_MAX 512U

/* In a cache, this flag says that the key was used since the daemon last examined the node. */
#define FSI_NODE_HIT 128U

struct fsi_node {
    _Atomic uint64_t word;
    uint16_t key_len;
    uint8_t inline_words;  /* the size of the inline area, in 8-byte words */
    _Atomic uint8_t flags; /* FSI_NODE_HIT, and below that those of its tower (fraser.h) */
    uint32_t ticket;       /* locates the node's expiry timer, or its entry in a cache's queues */
    uint8_t bytes[];       /* the key, padded with zeros to a multiple of 8, then the inline area */
};

FSI_INLINE uint32_t fsi_word_code(uint64_t word)
{
    return (uint32_t)(word >> 32);
}

FSI_INLINE bool fsi_word_is_dead(uint64_t word)
{
    return fsi_word_code(word) <= FSI_CODE_MOVED;
}

FSI_INLINE bool fsi_word_is_moved(uint64_t word)
{
    return fsi_word_code(word) == FSI_CODE_MOVED;
}

FSI_INLINE uint64_t fsi_word_of(fsi_ref next, uint32_t code)
{
    return (uint64_t)code << 32 | next.units;
}

FSI_INLINE fsi_ref fsi_code_blob(uint32_t code)
{
    return code >= FSI_CODE_BLOB ? (fsi_ref){code} : FSI_NULL;
}

FSI_INLINE struct fsi_node *fsi_node_at(uint8_t *heap, fsi_ref ref)
{
    return fsi_resolve(heap, ref);
}

/* Pairs with the compare-and-swap that published the next node or the value, once filled in. */
FSI_INLINE uint64_t fsi_node_word(const struct fsi_node *node)
{
    return atomic_load(&node->word);
}

FSI_INLINE bool fsi_node_is_dead(const struct fsi_node *node)
{
    return fsi_word_is_dead(fsi_node_word(node));
}

FSI_INLINE struct fsi_key fsi_node_key(const struct fsi_node *node)
{
    return (struct fsi_key){node->bytes, node->key_len, fsi_load_big_endian(node->bytes)};
}

/* Negative if the node comes before the key. */
FSI_INLINE int fsi_node_compare(const struct fsi_node *node, const struct fsi_key *key)
{
    const struct fsi_key own = fsi_node_key(node);
    return fsi_key_compare(&own, key);
}

FSI_INLINE bool fsi_node_has_key(const struct fsi_node *node, const struct fsi_key *key)
{
    if (node->key_len != key->len || fsi_load_big_endian(node->bytes) != key->head)
        return false;
    return key->len <= 8 || fsi_long_bytes_equal(node->bytes, key->bytes, key->len);
}

/* Where in `bytes` the inline area starts. */
FSI_INLINE size_t fsi_node_inline_at(size_t key_len)
{
    return fsi_round_up(key_len, 8);
}

FSI_INLINE size_t fsi_node_inline_capacity(const struct fsi_node *node)
{
    return (size_t)node->inline_words * 8;
}

FSI_INLINE size_t fsi_node_bytes(const struct fsi_node *node)
{
    return sizeof *node + fsi_node_inline_at(node->key_len) + fsi_node_inline_capacity(node);
}

/* The size of a new node whose inline area is to hold at least so many bytes. */
FSI_INLINE size_t fsi_node_size_for(size_t key_len, size_t inline_capacity)
{
    return fsi_round_up(sizeof(struct fsi_node) + fsi_node_inline_at(key_len) + inline_capacity,
                        FSI_UNIT);
}

/*
 * memcpy(), inlined for the commonest lengths. Length 8 has a case of its own, whose addresses do
 * not depend on the length, so later loads need not wait for the length to arrive.
 */
FSI_INLINE void fsi_copy(uint8_t *to, const uint8_t *from, size_t len)
{
    if (FSI_LIKELY(len == 8)) {
        memcpy(to, from, 8);
    } else if (len - 8 <= 8) {
        memcpy(to, from, 8);
        memcpy(to + len - 8, from + len - 8, 8);
    } else if (len) {
        memcpy(to, from, len);
    }
}

/* Initializes a new node of that size, except for its word, its flags and its value. */
FSI_INLINE void fsi_node_init(struct fsi_node *node, size_t size, const uint8_t *key,
                              size_t key_len)
{
    const size_t inline_at = fsi_node_inline_at(key_len);

    node->key_len = (uint16_t)key_len;
    node->inline_words = (uint8_t)((size - sizeof *node - inline_at) / 8);
    node->ticket = 0;
    memset(node->bytes + inline_at - 8, 0, 8);
    fsi_copy(node->bytes, key, key_len);
}

/* Fetches up to three lines that follow a node's first. */
FSI_INLINE void fsi_prefetch_rest(const struct fsi_node *node, uint32_t lines)
{
    if (lines > 0) {
        fsi_prefetch((const uint8_t *)node + FSI_CACHE_LINE, 1);
        if (lines > 1)
            fsi_prefetch((const uint8_t *)node + 2 * FSI_CACHE_LINE, 1);
        if (lines > 2)
            fsi_prefetch((const uint8_t *)node + 3 * FSI_CACHE_LINE, 1);
    }
}

/* Fetches 1 to 4 lines of a node. */
FSI_INLINE void fsi_prefetch_node(const struct fsi_node *node, uint32_t lines)
{
    __builtin_prefetch(node);
    if (lines > 1)
        fsi_prefetch_rest(node, lines - 1);
}

/*
 * Replaces the node's code, and retries if only the link has changed. Returns false if the code is
 * no longer the one in `word`.
 */
FSI_INLINE bool fsi_node_swap_code(struct fsi_node *node, uint64_t word, uint32_t code)
{
    const uint32_t expected = fsi_word_code(word);

    FSI_ASSERT(!fsi_word_is_dead(word));

    while (!atomic_compare_exchange_weak(&node->word, &word, fsi_word_of(fsi_ref_in(word), code))) {
        if (fsi_word_code(word) != expected)
            return false;
    }
    return true;
}

#endif
