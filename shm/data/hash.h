/* The hash of a key or a name. What it gives is part of the layout, and XXH3's never changes. */
#ifndef FSD_SHM_DATA_HASH_H
#define FSD_SHM_DATA_HASH_H

#include "shm/base/cpu.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

/* Each store has its own seed, so whoever only supplies keys cannot make them collide. */
FSI_INLINE uint64_t fsi_hash(uint64_t seed, const void *bytes, size_t len)
{
    return XXH3_64bits_withSeed(bytes, len, seed);
}

#endif
