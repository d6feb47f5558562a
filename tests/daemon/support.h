/* What the daemon's suites need beyond the harness: odd starts, raw replies, and files. */
#ifndef FSD_TESTS_DAEMON_SUPPORT_H
#define FSD_TESTS_DAEMON_SUPPORT_H

#include "libclient/attach/control.h"
#include "tests/harness.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define test_eventually(condition)                                                                \
    for (const uint64_t limit = test_now_ms() + TEST_PATIENCE_MS; !(condition); test_sleep_ms(2)) \
    test_require(test_now_ms() < limit, "never true: %s", #condition)

/* The daemon of the running test, with a state directory. It is down until the test starts it. */
extern struct test_daemon fsd;
/* Makes a suite of one case whose tests each get that daemon. */
TCase *daemon_case(Suite **suite, const char *name);

/*
 * These two apply to the daemon's next start. If nothing can be mounted here, they say so and
 * return false.
 */
bool use_small_tmpfs(size_t bytes);
void set_max_size(const char *size);

struct path {
    char text[160];
};
struct path path_in(const char *dir, const char *name);
struct path snapshot_path(void);

void file_write(const char *path, const void *bytes, size_t len);
void file_patch(const char *path, off_t offset, const void *bytes, size_t len);
uint64_t file_hash(const char *path);
bool file_exists(const char *path);
int count_entries(const char *path);
struct sockaddr_un socket_address(const char *path);

/* Takes the daemon's log as read, so that test_log_has() finds only what follows. */
void log_forget(const struct test_daemon *daemon);

/* Starts the daemon without waiting. prepare, unless NULL, runs in the child just before exec. */
void daemon_spawn(struct test_daemon *daemon, void (*prepare)(void));
/* Waits for it to end by itself, and returns its exit status. */
int daemon_wait(struct test_daemon *daemon);
void daemon_await_ready(const struct test_daemon *daemon);
/* The daemon must exit with status 1, and log both texts. */
void daemon_expect_refusal(struct test_daemon *daemon, const char *cause, const char *step);

/* The reply must have that status, and the text in its body. */
void expect_reply(enum fsi_command command, int status, const char *text);
/* The same in a child, for the caller to test_join(). */
pid_t expect_reply_later(enum fsi_command command, int status, const char *text);
/* The same for a restore of that file. */
void expect_restore(const char *path, int status, const char *text);
/* Shuts the store down and waits for the daemon to end. */
void shut_down(void);
/* Kills the daemon and removes the segment. */
void cut_power(void);

/* A new client's handle on the map that the two below use. It is closed when the test ends. */
fs_map *open_rows(void);
/* Rows 0 to count - 1, whose values depend on the row and the generation. */
void put_rows(uint64_t count, size_t value_len, uint8_t generation);
void expect_rows(uint64_t count, size_t value_len, uint8_t generation);

/* A child of that name that stops inside a write to an nhs map, and so is never ejected. */
pid_t stall_client(const char *name);

/* A child that increments a counter as fast as it can, until the store is closed. */
struct counting {
    pid_t child;
    _Atomic int64_t *acknowledged;
};
struct counting counting_start(void);
/*
 * Waits for the child to get -ESTALE. The counter must then equal the last sum that the child was
 * given.
 */
void counting_expect_exact(struct counting counting);

#endif
