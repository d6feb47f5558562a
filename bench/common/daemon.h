/* The fsd that a run works against. Any failure in here ends the program with a message. */
#ifndef FSD_BENCH_COMMON_DAEMON_H
#define FSD_BENCH_COMMON_DAEMON_H

#include <stdint.h>

struct bench_daemon;

/*
 * Starts a private daemon: $FSBENCH_FSD, or the fsd beside this program or on PATH. Memory is
 * committed only as it is used; a max_bytes of 0 allows as much as there is room for.
 */
struct bench_daemon *bench_daemon_start(uint64_t max_bytes);

/* Uses the running daemon at that socket instead. */
struct bench_daemon *bench_daemon_attach(const char *socket);

/* Releases the handle, and ends and removes a private daemon. That happens at exit too. */
void bench_daemon_stop(struct bench_daemon *daemon);

/* For fs_connect(). */
const char *bench_daemon_socket(const struct bench_daemon *daemon);

/* Where a private daemon keeps its files; NULL for any other. */
const char *bench_daemon_directory(const struct bench_daemon *daemon);

/* One top-level number of a fresh status, such as "used_bytes". Keep it out of timed spans. */
uint64_t bench_daemon_number(const struct bench_daemon *daemon, const char *field);

/* "entries" or "bytes" of one map in a fresh status. */
uint64_t bench_daemon_map_number(const struct bench_daemon *daemon, const char *map,
                                 const char *field);

/* Waits until nothing is left to adapt, reclaim or collect. */
void bench_daemon_settle(const struct bench_daemon *daemon);

/*
 * The same, but the timeout grows with the keys just loaded, since the daemon then tidies the map.
 */
void bench_daemon_settle_load(const struct bench_daemon *daemon, uint64_t keys);

/* The daemon's CPU time so far. Reading it costs a private daemon nothing. */
uint64_t bench_daemon_cpu_ns(const struct bench_daemon *daemon);

#endif
