/*
 * Values and their deadlines. The bytes of a value never change while any section can see them.
 */
#ifndef FSD_SHM_DATA_VALUE_H
#define FSD_SHM_DATA_VALUE_H

#include "shm/data/node.h"
#include "shm/memory/hazard.h"
#include "shm/memory/segment.h"

/*
 * A thread that extends a deadline may stall between its look at the clock and its swap. Others may
 * see the key expire meanwhile, and the swap must not bring it back. So the new blob carries the
 * old deadline with this flag, and the wanted one as its `extension`. Whoever first reads the blob
 * decides between them: the extension holds only if the old deadline has not yet passed.
 */
#define FSI_DEADLINE_UNDECIDED (UINT64_C(1) << 63)

/* A value outside its node. */
struct fsi_blob {
    _Atomic uint64_t deadline;
    uint64_t extension;
    uint32_t len;
    fsi_ref owner; /* the node whose value it is, for the daemon's evacuator */
    uint8_t bytes[];
};

/* A value as a call sees it, in private memory. */
struct fsi_value {
    const uint8_t *bytes;
    size_t len;
    uint64_t deadline; /* on fsi_segment_now()'s clock; 0: never */
};

/* Returns the value of a living node's code, even if it has expired. A blob must be protected. */
struct fsi_value fsi_value_decode(const struct fsi_segment *segment, const struct fsi_node *node,
                                  uint32_t code);

bool fsi_value_read_slowly(const struct fsi_segment *segment, const struct fsi_node *node,
                           uint64_t *word, struct fsi_value *value);

/* Reads a value that is inline and has no deadline. Returns false for any other code. */
FSI_INLINE bool fsi_value_is_plain(const struct fsi_node *node, size_t key_len, uint64_t word,
                                   struct fsi_value *value)
{
    const uint32_t len = fsi_word_code(word) - FSI_CODE_INLINE;

    *value = (struct fsi_value){node->bytes + fsi_node_inline_at(key_len), len, 0};
    return len <= FSI_INLINE_MAX;
}

/*
 * Reads and protects the value of a protected node, whose word the caller has loaded into *word.
 * The caller must have seen the node alive, or reached it from one that it saw alive. If this
 * reloads the word, or follows a moved node to its copy, it updates *word. Returns false if the key
 * is deleted or expired, or the thread is ejected.
 */
FSI_INLINE bool fsi_value_read(const struct fsi_segment *segment, const struct fsi_node *node,
                               uint64_t *word, struct fsi_value *value)
{
    FSI_ASSERT(fsi_is_protected(fsi_ref_to(segment->heap, node)));
    if (FSI_LIKELY(fsi_value_is_plain(node, node->key_len, *word, value)))
        return true;
    /* The slow path gets copies, so that the caller's variables can stay in registers. */
    uint64_t slow_word = *word;
    struct fsi_value slow_value = {0};
    const bool present = fsi_value_read_slowly(segment, node, &slow_word, &slow_value);
    *word = slow_word;
    *value = slow_value;
    return present;
}

/* How large an inline area the value needs; SIZE_MAX if it is too long for any. */
FSI_INLINE size_t fsi_value_inline_bytes(const struct fsi_value *value)
{
    if (value->len > FSI_INLINE_MAX)
        return SIZE_MAX;
    return value->len + (value->deadline ? sizeof value->deadline : 0);
}

/* Writes a value that fits into an inline area that nobody is reading, and returns its code. */
uint32_t fsi_value_write_inline(struct fsi_node *node, const struct fsi_value *value);

/* Fills in a blob that nobody else can see yet. */
FSI_INLINE void fsi_blob_init(struct fsi_blob *blob, const struct fsi_value *value, fsi_ref owner)
{
    atomic_init(&blob->deadline, value->deadline);
    blob->len = (uint32_t)value->len;
    blob->owner = owner;
    fsi_copy(blob->bytes, value->bytes, value->len);
}

/* The deadline ttl_ms from now, or 0 for 0. */
uint64_t fsi_deadline_after(const struct fsi_segment *segment, uint64_t ttl_ms);

/* The milliseconds to a deadline, rounded up and at least 1, or 0 for 0. */
uint64_t fsi_deadline_remaining(const struct fsi_segment *segment, uint64_t deadline);

#endif
