/*
 * A deck is a list of random keys, drawn with a chosen share of hits or a skew. Such a draw takes
 * longer than a get, so all are made before the timing starts. A worker only copies a run of them
 * from a random place in the deck.
 */
#ifndef FSD_BENCH_KEYS_DECK_H
#define FSD_BENCH_KEYS_DECK_H

#include "bench/keys/keys.h"

struct bench_deck;

/*
 * A share `hits` of the draws, from 0 to 1, are loaded keys. Within the loaded keys and within the
 * others, popularity is Zipfian by theta, from 0 (even) to below 1, and unrelated to a key's place
 * in the order of the store or of loading. The keys must outlive the deck.
 */
struct bench_deck *bench_deck_make(const struct bench_keys *keys, double hits, double theta,
                                   uint64_t seed);

/* Takes NULL too. */
void bench_deck_free(struct bench_deck *deck);

/* As bench_keys_draw(). */
void bench_deck_draw(const struct bench_deck *deck, struct bench_batch *batch, uint64_t *random);

#endif
