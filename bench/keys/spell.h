/* The text of computed keys. Each shape sorts as its indexes do, which must be below 10^10. */
#ifndef FSD_BENCH_KEYS_SPELL_H
#define FSD_BENCH_KEYS_SPELL_H

#include "bench/keys/keys.h"

#define BENCH_USER_KEY "user:0000001234:profile"
#define BENCH_URL_KEY "https://blog.north.example/catalog/products/0000001234/reviews"

/* Each gives the first count indexes of the batch their keys. */
void bench_spell_integers(struct bench_batch *batch, size_t count);
void bench_spell_users(struct bench_batch *batch, size_t count);

/* The hosts and their sections share the range evenly. The last takes the indexes beyond it. */
void bench_spell_urls(struct bench_batch *batch, size_t count, uint64_t range);

#endif
