/*
 * The hash of a key or a name. Its results are part of the layout, and XXH3's results are stable.
 */
#ifndef FSD_SHM_DATA_HASH_H
#define FSD_SHM_DATA_HASH_H

#include "shm/data/key.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

/* 2^64 divided by the golden ratio. */
#define FSI_GOLDEN UINT64_C(0x9e3779b97f4a7c15)

/*
 * Each store has its own seed, so whoever only supplies keys cannot make them collide. A short key
 * is one word already, and mixing that takes a third of XXH3's instructions.
 */
FSI_INLINE uint64_t fsi_hash(uint64_t seed, const struct fsi_key *key)
{
    if (key->len > 8)
        return XXH3_64bits_withSeed(key->bytes, key->len, seed);
    return fsi_fold(fsi_fold(key->head ^ seed, FSI_GOLDEN) + key->len, FSI_GOLDEN);
}

#endif
