/* Keys: byte strings in memcmp order, and the eight bytes of them that an index foresees. */
#ifndef FSD_SHM_DATA_KEY_H
#define FSD_SHM_DATA_KEY_H

#include "shm/base/kind.h"
#include "shm/base/ref.h"

#include <string.h>

struct fsi_key {
    const uint8_t *bytes;
    size_t len;
    /*
     * The first eight bytes, big-endian, padded with zeros. Equal heads say nothing about order:
     * "a" and "a\0" share theirs.
     */
    uint64_t head;
};

/*
 * A copy of a key at which a search starts or ends. It may be one byte longer than any real key.
 * Then "k\0" stands for "just above k", and a run of 0xff for "above every key", so every search
 * can be for the first key that is not below a bound.
 */
struct fsi_bound {
    size_t len;
    uint8_t bytes[FSI_KEY_MAX + 1];
};

FSI_INLINE uint64_t fsi_load_big_endian(const uint8_t *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return __builtin_bswap64(word);
}

FSI_INLINE uint64_t fsi_head_of(const uint8_t *bytes, size_t len)
{
    uint64_t head = 0;

    if (FSI_LIKELY(len >= 8))
        return fsi_load_big_endian(bytes);
    for (size_t i = 0; i < len; i++)
        head |= (uint64_t)bytes[i] << (56 - 8 * i);
    return head;
}

FSI_INLINE struct fsi_key fsi_key_of(const void *bytes, size_t len)
{
    return (struct fsi_key){bytes, len, fsi_head_of(bytes, len)};
}

/* The head of what follows the first `skip` bytes. Reads nothing outside the key. */
FSI_INLINE uint64_t fsi_key_head_after(const struct fsi_key *key, size_t skip)
{
    if (FSI_UNLIKELY(skip >= key->len))
        return 0;
    if (key->len < 8)
        return key->head << 8 * skip;
    const size_t start = fsi_min(skip, key->len - 8);
    return fsi_load_big_endian(key->bytes + start) << 8 * (skip - start);
}

FSI_INLINE int fsi_bytes_compare(const uint8_t *a, size_t a_len, const uint8_t *b, size_t b_len)
{
    const int order = memcmp(a, b, fsi_min(a_len, b_len));
    return order ? order : (a_len > b_len) - (a_len < b_len);
}

FSI_INLINE __m128i fsi_equal_16(const uint8_t *a, const uint8_t *b)
{
    return _mm_cmpeq_epi8(_mm_loadu_si128((const void *)a), _mm_loadu_si128((const void *)b));
}

/* Compares strings of over 8 bytes whose first 8 are known to be equal, faster than memcmp(). */
FSI_INLINE bool fsi_long_bytes_equal(const uint8_t *a, const uint8_t *b, size_t len)
{
    if (len <= 16)
        return fsi_load_big_endian(a + len - 8) == fsi_load_big_endian(b + len - 8);
    __m128i equal = fsi_equal_16(a + len - 16, b + len - 16);
    for (size_t at = 8; at + 16 < len; at += 16)
        equal = _mm_and_si128(equal, fsi_equal_16(a + at, b + at));
    return _mm_movemask_epi8(equal) == 0xffff;
}

FSI_INLINE int fsi_key_compare(const struct fsi_key *a, const struct fsi_key *b)
{
    if (a->head != b->head)
        return a->head < b->head ? -1 : 1;
    if (a->len <= 8 || b->len <= 8)
        return (a->len > b->len) - (a->len < b->len);
    return fsi_bytes_compare(a->bytes + 8, a->len - 8, b->bytes + 8, b->len - 8);
}

FSI_INLINE struct fsi_key fsi_bound_key(const struct fsi_bound *bound)
{
    return fsi_key_of(bound->bytes, bound->len);
}

/* `bytes` may point into the bound itself. */
static inline void fsi_bound_set(struct fsi_bound *bound, const void *bytes, size_t len)
{
    FSI_ASSERT(len <= sizeof bound->bytes);
    if (len)
        memmove(bound->bytes, bytes, len);
    bound->len = len;
}

static inline void fsi_bound_set_above(struct fsi_bound *bound, const void *bytes, size_t len)
{
    FSI_ASSERT(len <= FSI_KEY_MAX);
    fsi_bound_set(bound, bytes, len);
    bound->bytes[bound->len++] = 0;
}

static inline void fsi_bound_set_highest(struct fsi_bound *bound)
{
    memset(bound->bytes, 0xff, sizeof bound->bytes);
    bound->len = sizeof bound->bytes;
}

#endif
