/* Expecting a client or a daemon to refuse a host, with the cause. */
#ifndef FSD_TESTS_FAULTS_REFUSAL_H
#define FSD_TESTS_FAULTS_REFUSAL_H

#include "tests/fixture.h"

#include <errno.h>
#include <sys/wait.h>

static inline void expect_no_connection(const struct test_daemon *daemon, int status,
                                        const char *text)
{
    fs_client *client;
    char cause[512];

    test_returns(fs_connect_explained(daemon->socket, 0, &client, cause, sizeof cause), status);
    ck_assert_msg(strstr(cause, text), "no '%s' in '%s'", text, cause);
}

/* prepare, unless NULL, runs in the daemon's process just before exec. */
static inline void expect_no_start_of(const struct test_daemon *daemon, void (*prepare)(void),
                                      const char *text)
{
    const pid_t child = test_fork();
    int status;

    if (child == 0)
        test_daemon_exec(daemon, prepare);
    ck_assert_msg(test_log_has(daemon, text), "the daemon did not say '%s'", text);
    ck_assert(waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status));
}

/* The same for a new daemon of 2G. */
static inline void expect_no_start(void (*prepare)(void), const char *text)
{
    struct test_daemon daemon;

    test_daemon_init(&daemon, "2G", false);
    expect_no_start_of(&daemon, prepare, text);
    test_daemon_destroy(&daemon);
}

#endif
