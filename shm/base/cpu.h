/* What the processor offers, and all of the project's inline assembly. */
#ifndef FSD_SHM_BASE_CPU_H
#define FSD_SHM_BASE_CPU_H

#include <emmintrin.h>
#include <stdbool.h>
#include <stdint.h>

#define FSI_INLINE static inline __attribute__((always_inline))
#define FSI_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define FSI_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define FSI_CACHE_LINE 64U

enum fsi_vector {
    FSI_VECTOR_PLAIN,
    FSI_VECTOR_AVX2,
    FSI_VECTOR_AVX512
};

/* The names that options and $FSD_VECTOR use. The array ends with NULL. */
extern const char *const fsi_vector_names[];

/*
 * Chooses the widest instruction set that the CPU and $FSD_VECTOR allow. Returns false if
 * $FSD_VECTOR has an unknown name.
 */
bool fsi_cpu_vector(enum fsi_vector *vector);
const char *fsi_vector_name(enum fsi_vector vector);

/* Intel and AMD guarantee that aligned 16-byte loads and stores are atomic when there is AVX. */
bool fsi_cpu_has_atomic_pairs(void);

/* The paper's (next, next_key): a link and the foreseen key of the node that it leads to. */
struct fsi_pair {
    _Alignas(16) uint64_t next;
    uint64_t next_key;
};

/*
 * These are assembly because the compiler may split an intrinsic load, and libatomic loads with
 * cmpxchg16b on AMD, which writes and so faults on a read-only mapping. On x86-64 the load is an
 * acquire, the store a release and the compare-and-swap a full fence.
 */
FSI_INLINE struct fsi_pair fsi_pair_load(const struct fsi_pair *pair)
{
    __m128i both;
    __asm__ volatile("vmovdqa %1, %0" : "=x"(both) : "m"(*pair) : "memory");
    return (struct fsi_pair){(uint64_t)_mm_cvtsi128_si64(both),
                             (uint64_t)_mm_cvtsi128_si64(_mm_unpackhi_epi64(both, both))};
}

FSI_INLINE void fsi_pair_store(struct fsi_pair *pair, struct fsi_pair value)
{
    const __m128i both = _mm_set_epi64x((int64_t)value.next_key, (int64_t)value.next);
    __asm__ volatile("vmovdqa %1, %0" : "=m"(*pair) : "x"(both) : "memory");
}

/* An acquire load and a test in one instruction, which compilers do not make of an atomic load. */
FSI_INLINE bool fsi_flag_is_set(const _Atomic uint64_t *word, uint8_t flag)
{
    bool is_set;
    __asm__ volatile("testb %2, %1" : "=@ccnz"(is_set) : "m"(*word), "iq"(flag) : "memory");
    return is_set;
}

/* A processor that lacks prefetchw treats it as a no-op. */
FSI_INLINE void fsi_prefetch_to_write(const void *line)
{
    __asm__ volatile("prefetchw (%0)" : : "r"(line));
}

/*
 * Multiplies two numbers, and XORs the halves of the 128-bit product. Written in C, gcc would pass
 * the halves through memory.
 */
FSI_INLINE uint64_t fsi_fold(uint64_t a, uint64_t b)
{
    uint64_t high;
    __asm__("mulq %2" : "+a"(a), "=d"(high) : "r"(b) : "cc");
    return a ^ high;
}

/* Works on every x86-64 CPU, with or without atomic 16-byte loads. */
FSI_INLINE bool fsi_pair_cas(struct fsi_pair *pair, struct fsi_pair expected,
                             struct fsi_pair desired)
{
    bool swapped;
    __asm__ volatile("lock cmpxchg16b %1"
                     : "=@ccz"(swapped), "+m"(*pair), "+a"(expected.next), "+d"(expected.next_key)
                     : "b"(desired.next), "c"(desired.next_key)
                     : "memory");
    return swapped;
}

#endif
