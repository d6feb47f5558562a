/* Fills stores, and checks what they hold afterwards. */
#ifndef FSD_BENCH_TRIAL_CONTENTS_H
#define FSD_BENCH_TRIAL_CONTENTS_H

#include "bench/stores/store.h"

/* Fails if this host has too little memory to load count stores like this one. */
void bench_require_room(const struct bench_store *store, unsigned count);

/*
 * Loads each empty store from a process of its own, all at once, and lets them settle. Returns the
 * keys a second from the first call to the end of that; with several stores it means little.
 */
double bench_load(struct bench_store *const *stores, unsigned count);

/*
 * Reads the whole store and ends the program with status 1 unless it holds, in order and with
 * whole values, exactly the pairs that the successful calls left there.
 */
void bench_verify(struct bench_store *store);

/* Verifies the store, then destroys it. */
void bench_retire(struct bench_store *store);

/* Room for one value, with its filler, in cache lines of its own. */
void *bench_value_alloc(size_t value_size);

/* Ends the program for a status that no call should have returned. */
_Noreturn void bench_call_failed(const struct bench_store *store, int status);

#endif
