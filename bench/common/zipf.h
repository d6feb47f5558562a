/*
 * Zipfian ranks by the approximation that YCSB and DBx1000 use: Gray and others, "Quickly
 * generating billion-record synthetic databases". Rank r has a weight of 1 / (r + 1)^theta.
 */
#ifndef FSD_BENCH_COMMON_ZIPF_H
#define FSD_BENCH_COMMON_ZIPF_H

#include "bench/common/random.h"

#include <math.h>

struct bench_zipf {
    uint64_t count;
    double first; /* the chance of rank 0 */
    double first_two;
    double slope;
    double exponent;
};

/* For more than two ranks and 0 <= theta < 1. Takes time in proportion to count. */
static inline struct bench_zipf bench_zipf_make(uint64_t count, double theta)
{
    double total = 0;

    for (uint64_t rank = count; rank > 0; rank--)
        total += pow((double)rank, -theta);

    const double first_two = (1 + pow(2, -theta)) / total;

    return (struct bench_zipf){count, 1 / total, first_two,
                               (1 - pow(2 / (double)count, 1 - theta)) / (1 - first_two),
                               1 / (1 - theta)};
}

/* In [0, count). */
static inline uint64_t bench_zipf_draw(const struct bench_zipf *zipf, uint64_t *random)
{
    const double chance = bench_random_unit(random);

    if (chance < zipf->first_two)
        return chance >= zipf->first;

    const double share = pow(1 - zipf->slope * (1 - chance), zipf->exponent);
    const uint64_t rank = (uint64_t)(share * (double)zipf->count);

    return rank < zipf->count ? rank : zipf->count - 1;
}

#endif
