/*
 * Searching one block of the wide index, with each instruction set. `vector` is a constant, and the
 * caller is compiled for it by FSI_FOR_EACH_VECTOR.
 */
#ifndef FSD_SHM_INDEX_WIDE_RANK_H
#define FSD_SHM_INDEX_WIDE_RANK_H

#include "shm/index/wide/wide.h"

#include <immintrin.h>

#define FSI_TARGET_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#define FSI_TARGET_AVX512 __attribute__((target("avx512f,avx512bw,avx512vl,bmi,bmi2,popcnt")))

/* Expands define(suffix, attributes, vector) once for each instruction set. */
#define FSI_FOR_EACH_VECTOR(define)                                                  \
    define(plain, , FSI_VECTOR_PLAIN) define(avx2, FSI_TARGET_AVX2, FSI_VECTOR_AVX2) \
        define(avx512, FSI_TARGET_AVX512, FSI_VECTOR_AVX512)

/* Chooses name_plain, name_avx2 or name_avx512 by the instruction set. */
#define FSI_FOR_VECTOR(vector, name)               \
    ((vector) == FSI_VECTOR_AVX512 ? name##_avx512 \
     : (vector) == FSI_VECTOR_AVX2 ? name##_avx2   \
                                   : name##_plain)

/* An element of all ones for each of 8 heads that is above, or below, `head`. */
FSI_TARGET_AVX2 static inline __m256i fsi_compare_8(const fsi_wide_head *heads, __m256i head,
                                                    bool above)
{
    const __m256i a = _mm256_loadu_si256((const void *)heads);
    const __m256i b = _mm256_loadu_si256((const void *)(heads + 4));

    return above ? _mm256_packs_epi32(_mm256_cmpgt_epi64(a, head), _mm256_cmpgt_epi64(b, head))
                 : _mm256_packs_epi32(_mm256_cmpgt_epi64(head, a), _mm256_cmpgt_epi64(head, b));
}

/*
 * Packing reorders the results of the comparisons, which does not matter, since they are only
 * counted.
 */
FSI_TARGET_AVX2 static inline uint32_t fsi_branch_rank_avx2(const fsi_wide_head *heads,
                                                            fsi_wide_head head)
{
    const __m256i all = _mm256_set1_epi64x(head);
    const __m256i low =
        _mm256_packs_epi32(fsi_compare_8(heads, all, true), fsi_compare_8(heads + 8, all, true));
    const __m256i high = _mm256_packs_epi32(fsi_compare_8(heads + 16, all, true),
                                            fsi_compare_8(heads + 24, all, true));
    const uint32_t above = (uint32_t)_mm256_movemask_epi8(_mm256_packs_epi16(low, high));

    return (uint32_t)__builtin_popcount(~above >> 1);
}

FSI_TARGET_AVX2 static inline uint32_t fsi_leaf_rank_avx2(const fsi_wide_head *heads,
                                                          fsi_wide_head head)
{
    const __m256i all = _mm256_set1_epi64x(head);
    const __m256i first = _mm256_cmpgt_epi64(all, _mm256_loadu_si256((const void *)heads));
    const __m256i rest = _mm256_packs_epi32(fsi_compare_8(heads + 4, all, false),
                                            fsi_compare_8(heads + 12, all, false));

    return (uint32_t)__builtin_popcount((uint32_t)_mm256_movemask_pd(_mm256_castsi256_pd(first))) +
           (uint32_t)__builtin_popcount((uint32_t)_mm256_movemask_epi8(rest)) / 2;
}

FSI_TARGET_AVX512 static inline uint32_t fsi_branch_rank_avx512(const fsi_wide_head *heads,
                                                                fsi_wide_head head)
{
    const __m512i all = _mm512_set1_epi64(head);
    const __mmask16 low =
        _mm512_kunpackb(_mm512_cmpge_epi64_mask(all, _mm512_load_si512(heads + 8)),
                        _mm512_cmpge_epi64_mask(all, _mm512_load_si512(heads)));
    const __mmask16 high =
        _mm512_kunpackb(_mm512_cmpge_epi64_mask(all, _mm512_load_si512(heads + 24)),
                        _mm512_cmpge_epi64_mask(all, _mm512_load_si512(heads + 16)));

    return (uint32_t)__builtin_popcount(_cvtmask32_u32(_mm512_kunpackw(high, low)) >> 1);
}

FSI_TARGET_AVX512 static inline uint32_t fsi_leaf_rank_avx512(const fsi_wide_head *heads,
                                                              fsi_wide_head head)
{
    const __m512i all = _mm512_set1_epi64(head);
    const __mmask16 first = _mm256_cmpgt_epi64_mask(_mm512_castsi512_si256(all),
                                                    _mm256_load_si256((const void *)heads));
    const __mmask16 rest =
        _mm512_kunpackb(_mm512_cmpgt_epi64_mask(all, _mm512_load_si512(heads + 12)),
                        _mm512_cmpgt_epi64_mask(all, _mm512_load_si512(heads + 4)));

    return (uint32_t)__builtin_popcount(_cvtmask32_u32(_mm512_kunpackw(rest, first)));
}

/* How many of a branch's separators have a head up to and including this one. */
FSI_INLINE uint32_t fsi_branch_rank(const struct fsi_branch *branch, fsi_wide_head head,
                                    enum fsi_vector vector)
{
    uint32_t rank = 0;

    if (vector == FSI_VECTOR_AVX512)
        return fsi_branch_rank_avx512(branch->heads, head);
    if (vector == FSI_VECTOR_AVX2)
        return fsi_branch_rank_avx2(branch->heads, head);
    for (uint32_t i = 8; i < FSI_BRANCH_CHILDREN; i += 8)
        rank += branch->heads[i] <= head ? 8 : 0;
#pragma GCC unroll 3
    for (uint32_t step = 4; step; step /= 2)
        rank += step & -(uint32_t)(branch->heads[rank + step] <= head);
    return rank;
}

/* How many of a leaf's heads are below this one. */
FSI_INLINE uint32_t fsi_leaf_rank(const struct fsi_leaf *leaf, fsi_wide_head head,
                                  enum fsi_vector vector)
{
    uint32_t rank = 0;

    if (vector == FSI_VECTOR_AVX512)
        return fsi_leaf_rank_avx512(leaf->heads, head);
    if (vector == FSI_VECTOR_AVX2)
        return fsi_leaf_rank_avx2(leaf->heads, head);
#pragma GCC unroll 20
    for (uint32_t i = 0; i < FSI_LEAF_ENTRIES; i++)
        rank += leaf->heads[i] < head;
    return rank;
}

/* Orders the key's first `len` bytes against those at `shared`, which is padded to eights. */
FSI_INLINE int fsi_prefix_compare(const struct fsi_key *key, const uint8_t *shared, size_t len)
{
    if (FSI_UNLIKELY(key->len < len))
        return fsi_bytes_compare(key->bytes, key->len, shared, len);
    if (len > 16)
        return memcmp(key->bytes, shared, len);

    const uint64_t mask = len >= 8 ? UINT64_MAX : ~(UINT64_MAX >> 8 * len);
    uint64_t own = key->head & mask;
    uint64_t other = fsi_load_big_endian(shared) & mask;
    if (own == other && len > 8) {
        own = fsi_load_big_endian(key->bytes + len - 8);
        other = fsi_load_big_endian(shared + len - 8);
    }
    return (own > other) - (own < other);
}

/* Breaks a tie between a key and the separators up to `last` that have its head. */
uint32_t fsi_branch_break_tie(const struct fsi_branch *branch, const struct fsi_key *key,
                              uint32_t last);

/*
 * The position of the child that has the key. A head of all 0xff needs care: unused places hold the
 * same value, so its rank would lie beyond the last child.
 */
FSI_INLINE uint32_t fsi_branch_position(const struct fsi_branch *branch, const struct fsi_key *key,
                                        enum fsi_vector vector)
{
    if (FSI_LIKELY(!branch->has_text))
        return FSI_UNLIKELY(key->head == UINT64_MAX)
                   ? branch->count - 1U
                   : fsi_branch_rank(branch, fsi_wide_head_of(key->head), vector);

    const int order = fsi_prefix_compare(key, branch->text, branch->skip);
    if (FSI_UNLIKELY(order))
        return order < 0 ? 0 : branch->count - 1U;
    const fsi_wide_head head = fsi_wide_head_of(fsi_key_head_after(key, branch->skip));
    const uint32_t rank = fsi_branch_rank(branch, head, vector);
    if (FSI_UNLIKELY(branch->heads[rank] == head)) {
        const struct fsi_key tied = *key;
        return fsi_branch_break_tie(branch, &tied, rank);
    }
    return rank;
}

/* Starts fetching the lines of a branch that a search reads only after its heads. */
FSI_INLINE void fsi_branch_prefetch_rest(const struct fsi_branch *branch, const struct fsi_key *key)
{
    fsi_prefetch(branch->heads + FSI_BRANCH_CHILDREN, 2);
    if (key->len > 8)
        fsi_prefetch(branch->text, 2);
}

#endif
