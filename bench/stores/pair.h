/*
 * What a value holds, and the ledger by which a store is verified.
 *
 * A value starts with its key's index in 40 bits and a version in 24, cut short if the value is.
 * From 16 bytes on it also ends with them, so that a torn value shows. Filler lies between.
 */
#ifndef FSD_BENCH_STORES_PAIR_H
#define FSD_BENCH_STORES_PAIR_H

#include "bench/keys/table.h"

#include <xxhash.h>

#define BENCH_INDEX_BITS 40
#define BENCH_FILLER 0x5a

/*
 * The number of pairs and the sum of their hashes. Order does not matter to a sum, so each worker
 * keeps its own ledger of the calls that succeeded, at no cache miss, and they add up at the end.
 */
struct bench_ledger {
    uint64_t count;
    uint64_t digest;
    uint64_t increments; /* the sum of the counters */
};

/* The bits of an index that a value of this size holds. */
static inline uint64_t bench_index_mask(size_t value_size)
{
    return (UINT64_C(1) << (8 * value_size < BENCH_INDEX_BITS ? 8 * value_size
                                                              : BENCH_INDEX_BITS)) -
           1;
}

/* These two touch 8 bytes even if the value is shorter. */
static inline uint64_t bench_value_stamp(const void *value)
{
    uint64_t stamp;

    memcpy(&stamp, value, sizeof stamp);
    return stamp;
}

static inline void bench_value_set(void *value, size_t value_size, uint64_t stamp)
{
    memcpy(value, &stamp, sizeof stamp);
    if (value_size >= 2 * sizeof stamp)
        memcpy((char *)value + value_size - sizeof stamp, &stamp, sizeof stamp);
}

/*
 * A sign of 1 adds a pair to the ledger, and -1 removes it. The index is cut to the bits that the
 * value holds.
 */
static inline void bench_ledger_enter(struct bench_ledger *ledger, int sign, struct bench_key key,
                                      uint64_t index)
{
    ledger->count += (uint64_t)sign;
    ledger->digest += (uint64_t)sign * XXH3_64bits_withSeed(key.bytes, key.length, index);
}

/* A counter's key is in the digest once for being there, and once more for each increment. */
static inline void bench_ledger_increment(struct bench_ledger *ledger, struct bench_key key,
                                          uint64_t times)
{
    ledger->increments += times;
    ledger->digest += times * XXH3_64bits(key.bytes, key.length);
}

static inline void bench_ledger_merge(struct bench_ledger *into, const struct bench_ledger *from)
{
    into->count += from->count;
    into->digest += from->digest;
    into->increments += from->increments;
}

#endif
