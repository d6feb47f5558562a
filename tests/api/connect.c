/* How a client finds the daemon, and what it is told when it cannot attach. */
#include "tests/api/cases.h"

#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    NOBODY = 65534,
    FEW_SLOTS = 16
};

START_TEST(the_environment_names_the_socket)
{
    struct fixture fixture;
    fs_client *client = NULL;

    fixture_open(&fixture, "64M", 0);
    test_ok(setenv("FSD_SOCKET", fixture.daemon.socket, 1));
    test_ok(fs_connect(NULL, 0, &client));
    ck_assert_uint_eq(fixture_client_count(&fixture), 2);
    fs_disconnect(client);

    test_ok(setenv("FSD_SOCKET", fixture.daemon.log, 1));
    test_returns(fs_connect(NULL, 0, &client), -ECONNREFUSED);
    fs_disconnect(test_connect(&fixture.daemon));
    fixture_close(&fixture);
}
END_TEST

START_TEST(the_environment_caps_the_instructions)
{
    struct fixture fixture;
    fs_client *client = NULL;

    fixture_open(&fixture, "64M", 0);
    const char *const widest = fs_client_vector(fixture.client);
    const char *const caps[][2] = {
        {"plain", "plain"},
        {"avx2", strcmp(widest, "plain") == 0 ? "plain" : "avx2"},
        {"avx512", widest},
    };
    for (size_t i = 0; i < COUNT_OF(caps); i++) {
        test_ok(setenv("FSD_VECTOR", caps[i][0], 1));
        client = test_connect(&fixture.daemon);
        ck_assert_str_eq(fs_client_vector(client), caps[i][1]);
        fs_disconnect(client);
    }
    test_ok(setenv("FSD_VECTOR", "mmx", 1));
    test_returns(fs_connect(fixture.daemon.socket, 0, &client), -EINVAL);
    fixture_close(&fixture);
}
END_TEST

START_TEST(bad_connect_arguments)
{
    struct test_daemon daemon;
    char too_long[200];
    fs_client *client = NULL;

    test_daemon_init(&daemon, "64M", false);
    memset(too_long, 'x', sizeof too_long - 1);
    too_long[sizeof too_long - 1] = '\0';
    memcpy(too_long, daemon.socket, strlen(daemon.socket));
    test_returns(fs_connect(too_long, 0, &client), -EINVAL);
    test_returns(fs_connect("", 0, &client), -EINVAL);
    test_returns(fs_connect(daemon.socket, 0, NULL), -EINVAL);
    test_daemon_destroy(&daemon);
}
END_TEST

START_TEST(no_daemon)
{
    struct test_daemon daemon;
    fs_client *client = NULL;

    test_daemon_init(&daemon, "64M", false);
    test_returns(fs_connect(daemon.socket, 0, &client), -ECONNREFUSED);
    test_daemon_start(&daemon);
    test_daemon_stop(&daemon, SIGKILL);
    test_returns(fs_connect(daemon.socket, 0, &client), -ECONNREFUSED);
    test_daemon_destroy(&daemon);
}
END_TEST

START_TEST(a_silent_daemon_times_out)
{
    struct fixture fixture;
    fs_client *client = NULL;

    fixture_open(&fixture, "64M", 0);
    test_ok(kill(fixture.daemon.pid, SIGSTOP));
    test_returns(fs_connect(fixture.daemon.socket, 0, &client), -ETIMEDOUT);
    test_ok(kill(fixture.daemon.pid, SIGCONT));
    fs_disconnect(test_connect(&fixture.daemon));
    ck_assert_uint_eq(fixture_client_count(&fixture), 1);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_user_who_is_not_admitted)
{
    struct fixture fixture;
    fs_client *client = NULL;

    fixture_open(&fixture, "64M", 0);
    const pid_t child = test_fork();
    if (child == 0) {
        /*
         * Only root can switch to a user who is not admitted. Anyone else removes the socket's
         * permissions.
         */
        if (setgid(NOBODY) != 0 || setuid(NOBODY) != 0)
            test_ok(chmod(fixture.daemon.socket, 0));
        test_returns(fs_connect(fixture.daemon.socket, 0, &client), -EACCES);
        _exit(0);
    }
    test_join(child);
    test_ok(chmod(fixture.daemon.socket, 0660));
    fixture_close(&fixture);
}
END_TEST

START_TEST(too_many_clients)
{
    struct fixture fixture;
    fs_client *clients[4 * FEW_SLOTS];
    size_t count = 0;
    int status = 0;

    fixture_open_with_slots(&fixture, 0, FEW_SLOTS);
    while (count < COUNT_OF(clients) &&
           (status = fs_connect(fixture.daemon.socket, 0, &clients[count])) == 0)
        count++;
    test_returns(status, -EUSERS);
    ck_assert_uint_ge(count, FEW_SLOTS - 1);
    fs_disconnect(clients[0]);
    clients[0] = test_connect(&fixture.daemon);
    for (size_t i = 0; i < count; i++)
        fs_disconnect(clients[i]);
    fixture_close(&fixture);
}
END_TEST

START_TEST(every_status_has_its_own_words)
{
    static const int statuses[] = {0,       -ENOENT, -EEXIST, -ECANCELED, -ERANGE,
                                   -E2BIG,  -EDOM,   -ENOSPC, -EOVERFLOW, -ECONNREFUSED,
                                   -EROFS,  -EACCES, -EUSERS, -EPROTO,    -ETIMEDOUT,
                                   -ESTALE, -EINVAL, -ENOMEM, -ENOTSUP,   INT_MIN};

    for (size_t i = 0; i < COUNT_OF(statuses); i++) {
        ck_assert_str_ne(fs_strerror(statuses[i]), "");
        for (size_t j = 0; j < i; j++)
            ck_assert_str_ne(fs_strerror(statuses[i]), fs_strerror(statuses[j]));
    }
    ck_assert_str_ne(fs_strerror(INT_MAX), "");
}
END_TEST

void connect_add_tests(TCase *tcase)
{
    tcase_add_test(tcase, the_environment_names_the_socket);
    tcase_add_test(tcase, the_environment_caps_the_instructions);
    tcase_add_test(tcase, bad_connect_arguments);
    tcase_add_test(tcase, no_daemon);
    tcase_add_test(tcase, a_silent_daemon_times_out);
    tcase_add_test(tcase, a_user_who_is_not_admitted);
    tcase_add_test(tcase, too_many_clients);
    tcase_add_test(tcase, every_status_has_its_own_words);
}
