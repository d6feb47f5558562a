#include "shm/data/value.h"

#include "shm/base/clock.h"

static uint64_t blob_deadline(const struct fsi_segment *segment, fsi_ref ref)
{
    const struct fsi_blob *const blob = fsi_resolve(segment->heap, ref);
    uint64_t deadline = atomic_load(&blob->deadline);

    if (FSI_LIKELY(!(deadline & FSI_DEADLINE_UNDECIDED)))
        return deadline;
    /* Readers must all agree, so even a read-only client records its decision. */
    struct fsi_blob *const writable = fsi_resolve(fsi_writable_heap(segment), ref);
    const uint64_t old = deadline & ~FSI_DEADLINE_UNDECIDED;
    const uint64_t decided = fsi_segment_now(segment) < old ? blob->extension : old;
    return atomic_compare_exchange_strong(&writable->deadline, &deadline, decided) ? decided
                                                                                   : deadline;
}

struct fsi_value fsi_value_decode(const struct fsi_segment *segment, const struct fsi_node *node,
                                  uint32_t code)
{
    const fsi_ref ref = fsi_code_blob(code);

    if (!fsi_is_null(ref)) {
        const struct fsi_blob *const blob = fsi_resolve(segment->heap, ref);

        FSI_ASSERT(fsi_is_protected(ref));
        return (struct fsi_value){blob->bytes, blob->len, blob_deadline(segment, ref)};
    }
    struct fsi_value value = {node->bytes + fsi_node_inline_at(node->key_len),
                              code % FSI_CODE_INLINE, 0};
    if (code & FSI_CODE_TIMED) {
        memcpy(&value.deadline, value.bytes, sizeof value.deadline);
        value.bytes += sizeof value.deadline;
    }
    return value;
}

bool fsi_value_read_slowly(const struct fsi_segment *segment, const struct fsi_node *node,
                           uint64_t *word, struct fsi_value *value)
{
    struct fsi_slot *const slot = fsi_own_slot;

    while (fsi_word_code(*word) != FSI_CODE_DEAD) {
        const uint32_t code = fsi_word_code(*word);

        if (code == FSI_CODE_MOVED) {
            if (FSI_FAULT(TREAT_MOVED_AS_DELETED) ||
                !fsi_protect(slot, FSI_HAZARD_OTHER_NODE, fsi_ref_in(*word)))
                break;
            node = fsi_node_at(segment->heap, fsi_ref_in(*word));
            *word = fsi_node_word(node);
            continue;
        }
        if (FSI_FAULT(READ_UNPROTECTED_VALUE)
                ? fsi_is_ejected(slot)
                : !fsi_protect(slot, FSI_HAZARD_BLOB, fsi_code_blob(code)))
            break;

        *value = fsi_value_decode(segment, node, code);
        if (!value->deadline || fsi_segment_now(segment) < value->deadline)
            return true;
        /* This value has expired. If it was replaced before it did, the key was never absent. */
        *word = fsi_node_word(node);
        if (fsi_word_code(*word) == code || FSI_FAULT(TRUST_EXPIRED_VALUE))
            break;
    }
    return false;
}

uint32_t fsi_value_write_inline(struct fsi_node *node, const struct fsi_value *value)
{
    uint8_t *inline_area = node->bytes + fsi_node_inline_at(node->key_len);
    uint32_t code = FSI_CODE_INLINE + (uint32_t)value->len;

    FSI_ASSERT(fsi_value_inline_bytes(value) <= fsi_node_inline_capacity(node));
    if (value->deadline) {
        memcpy(inline_area, &value->deadline, sizeof value->deadline);
        inline_area += sizeof value->deadline;
        code |= FSI_CODE_TIMED;
    }
    fsi_copy(inline_area, value->bytes, value->len);
    return code;
}

uint64_t fsi_deadline_after(const struct fsi_segment *segment, uint64_t ttl_ms)
{
    const uint64_t latest = FSI_DEADLINE_UNDECIDED - 1; /* 292 years after the boot */

    if (!ttl_ms)
        return 0;
    const uint64_t now = fsi_segment_now(segment);
    return ttl_ms < (latest - now) / FSI_MS ? now + ttl_ms * FSI_MS : latest;
}

uint64_t fsi_deadline_remaining(const struct fsi_segment *segment, uint64_t deadline)
{
    if (!deadline)
        return 0;
    const uint64_t now = fsi_segment_now(segment);
    return deadline > now ? (deadline - now + FSI_MS - 1) / FSI_MS : 1;
}
