/* References into the segment, which each process maps at its own address. */
#ifndef FSD_SHM_BASE_REF_H
#define FSD_SHM_BASE_REF_H

#include "shm/base/assert.h"
#include "shm/base/cpu.h"
#include "shm/base/fault.h"

#include <stdatomic.h>
#include <stddef.h>

#define FSI_UNIT 16U

/* An offset from the start of the segment in 16-byte units, so 32 bits reach 64 GiB. 0 is null. */
typedef struct {
    uint32_t units;
} fsi_ref;

#define FSI_NULL ((fsi_ref){0})

FSI_INLINE uint64_t fsi_ref_offset(fsi_ref ref)
{
    return (uint64_t)ref.units * FSI_UNIT;
}

FSI_INLINE void *fsi_resolve(uint8_t *heap, fsi_ref ref)
{
    return heap + fsi_ref_offset(ref);
}

FSI_INLINE fsi_ref fsi_ref_at(uint64_t offset)
{
    FSI_ASSERT(offset % FSI_UNIT == 0);
    return (fsi_ref){(uint32_t)(offset / FSI_UNIT)};
}

/* The inverse of fsi_resolve(). */
FSI_INLINE fsi_ref fsi_ref_to(const uint8_t *heap, const void *block)
{
    return fsi_ref_at((uint64_t)((const uint8_t *)block - heap));
}

/* Every link keeps its reference in the low half of a word. */
FSI_INLINE fsi_ref fsi_ref_in(uint64_t word)
{
    return (fsi_ref){(uint32_t)word};
}

FSI_INLINE bool fsi_is_null(fsi_ref ref)
{
    return ref.units == 0;
}

FSI_INLINE bool fsi_same(fsi_ref a, fsi_ref b)
{
    return a.units == b.units;
}

FSI_INLINE void fsi_prefetch(const void *start, uint32_t lines)
{
#pragma GCC unroll 8
    for (uint32_t line = 0; line < lines; line++)
        __builtin_prefetch((const uint8_t *)start + (size_t)line * FSI_CACHE_LINE);
}

FSI_INLINE size_t fsi_round_up(size_t size, size_t step)
{
    return (size + step - 1) / step * step;
}

FSI_INLINE size_t fsi_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

FSI_INLINE size_t fsi_max(size_t a, size_t b)
{
    return a > b ? a : b;
}

#endif
