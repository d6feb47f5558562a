/* How fsbench fails, starts children and leaves nothing behind, however it ends. */
#ifndef FSD_BENCH_COMMON_PROCESS_H
#define FSD_BENCH_COMMON_PROCESS_H

#include "shm/base/count_of.h"

#include <stddef.h>
#include <sys/types.h>

enum {
    BENCH_EXIT_WRONG = 1, /* a result failed its verification */
    BENCH_EXIT_ERROR = 2
};

/*
 * main() calls this first. From then on the clean-ups run, newest first, at exit() and on SIGINT,
 * SIGTERM or SIGHUP. A thread of its own takes those signals, so no loop has to watch for them.
 */
void bench_process_init(void);

/* Print "fsbench: " and a line on standard error; bench_fail() then exits with status 2. */
void bench_warn(const char *format, ...) __attribute__((format(printf, 1, 2)));
_Noreturn void bench_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* As bench_fail(), for a store that gave a wrong result: the status is 1. */
_Noreturn void bench_wrong(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Cleans up and exits; a child just exits. */
_Noreturn void bench_exit(int status);

/* Fails, before the kernel has to kill anything, if the host has less memory than this. */
void bench_require_memory(double bytes, const char *purpose);

/* These never return NULL. The memory is zeroed, the text formatted; free() releases both. */
void *bench_alloc(size_t count, size_t size) __attribute__((returns_nonnull));
char *bench_format(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));

/* As bench_alloc(), in cache lines that nothing else uses. */
void *bench_alloc_apart(size_t bytes) __attribute__((returns_nonnull));

/* As bench_alloc(), in huge pages if it can, which cost fork() and the TLB little. */
void *bench_alloc_large(size_t count, size_t size) __attribute__((returns_nonnull));

/* Zeroed memory that children share, released by munmap(). */
void *bench_alloc_shared(size_t bytes) __attribute__((returns_nonnull));

/* Registers a clean-up, known by its argument, which must outlive it. Children never run it. */
void bench_cleanup_add(void (*undo)(void *argument), void *argument);
/* Runs that clean-up now and forgets it. */
void bench_cleanup_run(void *argument);
/* Keep signals waiting while something is made and its clean-up registered. They nest. */
void bench_cleanup_hold(void);
void bench_cleanup_release(void);

/* fork(), from the main thread. The child dies with its parent and must end by _exit(). */
pid_t bench_fork(void);

#endif
