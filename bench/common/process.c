#include "bench/common/process.h"

#include "bench/common/progress.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#define LINE_PAIR 128U /* processors fetch neighbouring cache lines together */
#define HUGE_PAGE (2U << 20)

struct cleanup {
    struct cleanup *older;
    void (*undo)(void *argument);
    void *argument;
};

static pthread_mutex_t lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static struct cleanup *newest;
static sigset_t endings;
static bool is_child;

void bench_cleanup_hold(void)
{
    if (!is_child)
        pthread_mutex_lock(&lock);
}

void bench_cleanup_release(void)
{
    if (!is_child)
        pthread_mutex_unlock(&lock);
}

void bench_cleanup_add(void (*undo)(void *argument), void *argument)
{
    struct cleanup *const cleanup = bench_alloc(1, sizeof *cleanup);

    bench_cleanup_hold();
    *cleanup = (struct cleanup){newest, undo, argument};
    newest = cleanup;
    bench_cleanup_release();
}

static void run_cleanup(struct cleanup **link)
{
    const struct cleanup cleanup = **link;

    free(*link);
    *link = cleanup.older;
    cleanup.undo(cleanup.argument);
}

void bench_cleanup_run(void *argument)
{
    struct cleanup **link = &newest;

    bench_cleanup_hold();
    while (*link && (*link)->argument != argument)
        link = &(*link)->older;
    if (*link)
        run_cleanup(link);
    bench_cleanup_release();
}

/*
 * This never releases the lock. So a thread that fails because of the clean-up blocks, and prints
 * no error, until the process exits.
 */
static void run_all_cleanups(void)
{
    bench_cleanup_hold();
    while (newest && !is_child)
        run_cleanup(&newest);
}

static void *await_ending(void *unused)
{
    int ending = SIGTERM;

    sigwait(&endings, &ending);
    run_all_cleanups();
    bench_progress_end();
    (void)signal(ending, SIG_DFL);
    pthread_sigmask(SIG_UNBLOCK, &endings, NULL);
    (void)raise(ending);
    return unused;
}

void bench_process_init(void)
{
    struct sigaction hangup;
    pthread_t thread;

    sigemptyset(&endings);
    sigaddset(&endings, SIGINT);
    sigaddset(&endings, SIGTERM);
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN) /* nohup */
        sigaddset(&endings, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &endings, NULL);
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGCHLD, SIG_DFL);
    if (atexit(run_all_cleanups) != 0 || pthread_create(&thread, NULL, await_ending, NULL) != 0)
        bench_fail("cannot start a thread");
    pthread_detach(thread);
}

pid_t bench_fork(void)
{
    const pid_t parent = getpid();

    (void)fflush(NULL);
    bench_cleanup_hold();

    const pid_t pid = fork();

    if (pid < 0)
        bench_fail("cannot start a process: %s", strerror(errno));
    if (pid > 0) {
        bench_cleanup_release();
        return pid;
    }
    is_child = true;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent)
        _exit(BENCH_EXIT_ERROR);
    /* A terminal's ^C reaches the children too; the parent ends them in good order. */
    (void)signal(SIGINT, SIG_IGN);
    pthread_sigmask(SIG_UNBLOCK, &endings, NULL);
    return 0;
}

__attribute__((format(printf, 1, 0))) static void say(const char *format, va_list arguments)
{
    char line[2048];

    (void)vsnprintf(line, sizeof line, format, arguments);
    bench_cleanup_hold();
    bench_progress_end();
    (void)fprintf(stderr, "fsbench: %s\n", line);
    bench_cleanup_release();
}

void bench_warn(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    say(format, arguments);
    va_end(arguments);
}

void bench_fail(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    say(format, arguments);
    va_end(arguments);
    bench_exit(BENCH_EXIT_ERROR);
}

void bench_wrong(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    say(format, arguments);
    va_end(arguments);
    bench_exit(BENCH_EXIT_WRONG);
}

void bench_exit(int status)
{
    if (!is_child) {
        run_all_cleanups();
        (void)fflush(NULL);
    }
    /* Memory is still in use at this point, which a leak checker run by exit() would report. */
    _exit(status);
}

void bench_require_memory(double bytes, const char *purpose)
{
    const double memory = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);

    if (bytes > memory)
        bench_fail("%s takes at least %.1f GiB of memory, and this host has %.1f", purpose,
                   bytes / 0x1p30, memory / 0x1p30);
}

void *bench_alloc(size_t count, size_t size)
{
    void *const memory = calloc(count ? count : 1, size);

    if (!memory)
        bench_fail("out of memory for %zu items of %zu bytes", count, size);
    return memory;
}

void *bench_alloc_apart(size_t bytes)
{
    const size_t size = (bytes | (LINE_PAIR - 1)) + 1;
    void *const memory = aligned_alloc(LINE_PAIR, size);

    if (!memory)
        bench_fail("out of memory for %zu bytes", bytes);
    return memset(memory, 0, size);
}

void *bench_alloc_large(size_t count, size_t size)
{
    bench_require_memory((double)count * (double)size, "a table of so many keys");

    char *const memory = bench_alloc(count, size);
    const size_t skip = -(uintptr_t)memory % HUGE_PAGE;

    if (count * size >= skip + HUGE_PAGE)
        madvise(memory + skip, (count * size - skip) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
    return memory;
}

char *bench_format(const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0)
        bench_fail("out of memory");
    return text;
}

void *bench_alloc_shared(size_t bytes)
{
    void *const memory =
        mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    if (memory == MAP_FAILED)
        bench_fail("out of memory for %zu shared bytes", bytes);
    return memory;
}
