/* What every suite needs: a private daemon, its status, and the list of engines. */
#ifndef FSD_TESTS_HARNESS_H
#define FSD_TESTS_HARNESS_H

#include <check.h>
#include <fsclient.h>
#include <jansson.h>
#include <stdbool.h>
#include <sys/types.h>

/* Failures inside these functions fail the running test. */

/*
 * Assertions for loops, threads and children. Unlike Check's, which write to a file each time they
 * pass, these make no system call unless they fail.
 */
#define test_require(condition, ...) ((condition) ? (void)0 : (void)ck_abort_msg(__VA_ARGS__))
#define test_returns(call, wanted) test_returned(call, wanted, #call, __FILE__, __LINE__)
#define test_ok(call) test_returned(call, 0, #call, __FILE__, __LINE__)
void test_returned(int status, int wanted, const char *call, const char *file, int line);

enum {
    TEST_SKIPPED = 77,       /* main's exit status when the suite cannot run here */
    TEST_PATIENCE_MS = 60000 /* for anything that takes milliseconds on an idle machine */
};

#ifdef __has_feature
#define TEST_SANITIZED __has_feature(address_sanitizer)
#elif defined __SANITIZE_ADDRESS__
#define TEST_SANITIZED true
#else
#define TEST_SANITIZED false
#endif

/* CLOCK_MONOTONIC. */
uint64_t test_now_ms(void);
void test_sleep_ms(uint64_t ms);

/* fork(), but the child is killed when the calling thread ends. It should leave by _exit(). */
pid_t test_fork(void);
/* Waits for a child and fails unless it exited with 0. */
void test_join(pid_t child);
/* Waits for a child to stop, and fails if it ends instead. */
void test_await_stop(pid_t child);
/* Kills a child and waits; fails if it had ended in any other way. */
void test_kill(pid_t child);
/* Zeroed memory that children forked later share. */
void *test_shared(size_t bytes);

struct test_daemon {
    pid_t pid; /* 0 while it is down */
    char dir[64];
    char socket[96];
    char segment[96];
    char state_dir[96]; /* empty: no snapshots */
    char log[96];       /* its standard error, appended to across restarts */
    char config[96];    /* an empty file, so that the host's own is not read */
    char max_size[16];  /* empty: none is named */
};

/* Makes a private directory on tmpfs and fills in the paths, which the caller may then change. */
void test_daemon_init(struct test_daemon *daemon, const char *max_size, bool snapshots);
/*
 * Starts $FSD_TEST_DAEMON, or else this build's fsd, and waits until it answers. Like any child of
 * test_fork(), it ends with the calling thread.
 */
void test_daemon_start(struct test_daemon *daemon);
/* Turns a child into that daemon. prepare, unless NULL, runs just before exec. */
_Noreturn void test_daemon_exec(const struct test_daemon *daemon, void (*prepare)(void));
/* Signals it, lets it go on if it is stopped, and waits; returns the wait status. */
int test_daemon_stop(struct test_daemon *daemon, int signal);
/* Ends it if it runs, fails if it had crashed, and removes the directory. */
void test_daemon_destroy(struct test_daemon *daemon);

/* The caller releases the result. */
json_t *test_status(const struct test_daemon *daemon);
uint64_t test_status_number(const struct test_daemon *daemon, const char *field);
/* Waits until nothing is left to adapt, reclaim or collect, and returns used_bytes. */
uint64_t test_settle(const struct test_daemon *daemon);
/* Fails with the report unless the daemon's checker finds the store clean. */
void test_check_clean(const struct test_daemon *daemon);
/* The daemon's own memory, apart from the segment. */
uint64_t test_private_bytes(const struct test_daemon *daemon);
bool test_log_has_now(const struct test_daemon *daemon, const char *text);
/* Waits a few seconds for the text to appear in the daemon's log. */
bool test_log_has(const struct test_daemon *daemon, const char *text);

fs_client *test_connect(const struct test_daemon *daemon);
fs_map *test_create_map(fs_client *client, const char *name, unsigned flags);

/* Every engine in every form, and wide with each instruction set, for Check's loop tests. */
struct test_kind {
    const char *name;
    unsigned flags;
    const char *vector; /* for $FSD_VECTOR, or NULL */
};
enum {
    TEST_KIND_COUNT = 9,
    TEST_ENGINE_COUNT = 3 /* the first three kinds are the engines' defaults */
};
extern const struct test_kind test_kinds[TEST_KIND_COUNT];
/* Sets $FSD_VECTOR for the clients and daemons that start afterwards. */
void test_kind_select(const struct test_kind *kind);

/* Whether $FSD_TORTURE asks for the full run rather than a sample. */
bool test_is_torture(void);

/* $FSD_TEST_SEED, or a fixed one. */
uint64_t test_seed(void);
uint64_t test_random(uint64_t *state);

/* Adds a case with a time-out that a loaded machine can meet. */
TCase *test_add_case(Suite *suite, const char *name);
/* Runs the suite, removes what its tests left on tmpfs, and returns main's exit status. */
int test_run_suite(Suite *suite);

#endif
