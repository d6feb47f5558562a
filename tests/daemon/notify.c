/* The daemon's side of systemd's protocols, with the test in systemd's place. */
#include "tests/daemon/support.h"

#include <fcntl.h>
#include <glob.h>
#include <poll.h>
#include <sys/ptrace.h>
#include <sys/stat.h>
#include <sys/wait.h>

static int notify_fd;
static int listen_fd;

static int bind_socket(const char *path, int type)
{
    const struct sockaddr_un address = socket_address(path);
    const int fd = socket(AF_UNIX, type | SOCK_CLOEXEC, 0);
    test_ok(bind(fd, (const struct sockaddr *)&address, sizeof address));
    return fd;
}

static void as_service(void)
{
    char text[64];
    struct stat log;
    fstat(STDERR_FILENO, &log);
    (void)snprintf(text, sizeof text, "%lu:%lu", log.st_dev, log.st_ino);
    setenv("JOURNAL_STREAM", text, 1);
    setenv("NOTIFY_SOCKET", path_in(fsd.dir, "notify").text, 1);
    setenv("WATCHDOG_USEC", "400000", 1);
    unsetenv("WATCHDOG_PID");
}

static void as_activated(void)
{
    char pid[16];
    (void)snprintf(pid, sizeof pid, "%d", getpid());
    setenv("LISTEN_PID", pid, 1);
    setenv("LISTEN_FDS", "1", 1);
    dup2(listen_fd, 3);
    fcntl(3, F_SETFD, 0);
}

/* Passes over other messages. */
static const char *await_message(const char *start)
{
    static char message[2048];
    const uint64_t limit = test_now_ms() + TEST_PATIENCE_MS;
    do {
        struct pollfd messages = {notify_fd, POLLIN, 0};
        test_require(poll(&messages, 1, TEST_PATIENCE_MS) == 1 && test_now_ms() < limit,
                     "no %s came", start);
        memset(message, 0, sizeof message);
        ck_assert_int_gt(recv(notify_fd, message, sizeof message - 1, 0), 0);
    } while (strncmp(message, start, strlen(start)) != 0);
    return message;
}

static void start_service(void)
{
    notify_fd = bind_socket(path_in(fsd.dir, "notify").text, SOCK_DGRAM);
    daemon_spawn(&fsd, as_service);
}

START_TEST(each_phase_is_announced)
{
    test_daemon_start(&fsd);
    put_rows(100, 16, 1);
    shut_down();

    start_service();
    await_message("STATUS=Loading");
    await_message("EXTEND_TIMEOUT_USEC=");
    await_message("STATUS=Serving on");
    await_message("READY=1");
    expect_rows(100, 16, 1);
    await_message("WATCHDOG=1");
    await_message("WATCHDOG=1");
    kill(fsd.pid, SIGTERM);
    await_message("STOPPING=1");
    await_message("EXTEND_TIMEOUT_USEC=");
    ck_assert_int_eq(daemon_wait(&fsd), 0);
    ck_assert(test_log_has(&fsd, "<6>saved 100 entries"));
}
END_TEST

START_TEST(a_refusal_is_the_status_and_an_error)
{
    file_write(fsd.segment, "notes", 5);
    start_service();
    ck_assert_ptr_nonnull(strstr(await_message("STATUS=Cannot start"), "is not an fsd segment"));
    ck_assert_int_eq(daemon_wait(&fsd), 1);
    ck_assert(test_log_has(&fsd, "<3>/dev/shm/"));
}
END_TEST

START_TEST(a_stalling_client_is_named)
{
    char expected[96];
    start_service();
    await_message("READY=1");
    put_rows(1000, 600, 1);
    const pid_t client = stall_client("slow\nREADY=1\xff");
    put_rows(1000, 600, 2);

    (void)snprintf(expected, sizeof expected,
                   "STATUS=Client slow?READY=1? (pid %d) has held up reclamation for ", client);
    char *rest;
    ck_assert_int_ge(strtol(await_message(expected) + strlen(expected), &rest, 10), 1);
    ck_assert_int_gt(strtol(rest + strlen(" s; "), &rest, 10), 0);
    ck_assert_str_eq(rest, " bytes are waiting");
    test_kill(client);
    await_message("STATUS=Serving on");
    shutdown(notify_fd, SHUT_RD);
}
END_TEST

/* 0 until the thread has named itself. */
static pid_t adapter_thread(void)
{
    char pattern[48];
    glob_t names;
    pid_t thread = 0;
    (void)snprintf(pattern, sizeof pattern, "/proc/%d/task/*/comm", fsd.pid);
    test_ok(glob(pattern, 0, NULL, &names));
    for (size_t i = 0; i < names.gl_pathc; i++) {
        char name[32] = "";
        const int fd = open(names.gl_pathv[i], O_RDONLY | O_CLOEXEC);
        if (read(fd, name, sizeof name - 1) > 0 && strcmp(name, "fsd-adapter\n") == 0)
            thread = (pid_t)strtol(names.gl_pathv[i] + strcspn(pattern, "*"), NULL, 10);
        close(fd);
    }
    globfree(&names);
    return thread;
}

START_TEST(a_hung_adapting_thread_starves_the_watchdog_but_not_the_socket)
{
    start_service();
    await_message("WATCHDOG=1");
    test_eventually(adapter_thread() != 0);
    const pid_t adapter = adapter_thread();
    if (ptrace(PTRACE_SEIZE, adapter, NULL, NULL) < 0) {
        (void)fprintf(stderr, "SKIP: a thread cannot be stopped with ptrace here\n");
        shutdown(notify_fd, SHUT_RD);
        return;
    }
    test_ok(ptrace(PTRACE_INTERRUPT, adapter, NULL, NULL));
    ck_assert_int_eq(waitpid(adapter, NULL, __WALL), adapter);
    const pid_t asker = expect_reply_later(FSI_COMMAND_STATUS, 0, "max_bytes");
    const pid_t checker = expect_reply_later(FSI_COMMAND_CHECK, 0, "clean");

    for (int pings = 0; poll(&(struct pollfd){notify_fd, POLLIN, 0}, 1, 700) > 0; pings++) {
        ck_assert_int_lt(pings, 20);
        await_message("");
    }
    expect_reply(FSI_COMMAND_ATTACH, 0, fsd.segment);
    test_ok(ptrace(PTRACE_DETACH, adapter, NULL, NULL));
    await_message("WATCHDOG=1");
    shutdown(notify_fd, SHUT_RD);
    test_join(asker);
    test_join(checker);
}
END_TEST

START_TEST(a_passed_socket_outlives_the_daemon)
{
    listen_fd = bind_socket(fsd.socket, SOCK_STREAM);
    test_ok(listen(listen_fd, 16));
    for (int start = 0; start < 2; start++) {
        const pid_t early = expect_reply_later(FSI_COMMAND_ATTACH, 0, fsd.segment);
        ck_assert_int_eq(poll(&(struct pollfd){listen_fd, POLLIN, 0}, 1, TEST_PATIENCE_MS), 1);
        daemon_spawn(&fsd, as_activated);
        test_join(early);
        shut_down();
        ck_assert(file_exists(fsd.socket));
    }
}
END_TEST

/* A connection that was left in the queue would have systemd start the daemon again. */
START_TEST(a_refused_start_answers_everyone_who_waits)
{
    static const char *const causes[] = {"max-size: 'lots' is not a size", "is damaged",
                                         "is not an fsd segment"};
    file_write(_i == 0   ? fsd.config
               : _i == 1 ? snapshot_path().text
                         : fsd.segment,
               "max-size = lots\n", 16);
    listen_fd = bind_socket(fsd.socket, SOCK_STREAM);
    test_ok(listen(listen_fd, 16));
    const struct sockaddr_un address = socket_address(fsd.socket);
    const int silent = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

    const pid_t early = test_fork();
    if (early == 0) {
        char cause[256];
        fs_client *client;
        test_returns(fs_connect_explained(fsd.socket, 0, &client, cause, sizeof cause),
                     -ECONNREFUSED);
        test_require(strstr(cause, "fsd cannot start") && strstr(cause, causes[_i]), "told: %s",
                     cause);
        _exit(0);
    }
    ck_assert_int_eq(poll(&(struct pollfd){listen_fd, POLLIN, 0}, 1, TEST_PATIENCE_MS), 1);
    test_ok(connect(silent, (const struct sockaddr *)&address, sizeof address));
    daemon_spawn(&fsd, as_activated);
    test_join(early);
    ck_assert_int_eq(daemon_wait(&fsd), _i == 0 ? 2 : 1);
    ck_assert_int_eq(poll(&(struct pollfd){listen_fd, POLLIN, 0}, 1, 0), 0);
}
END_TEST

int main(void)
{
    Suite *suite;
    TCase *tcase = daemon_case(&suite, "notify");
    tcase_add_test(tcase, each_phase_is_announced);
    tcase_add_test(tcase, a_refusal_is_the_status_and_an_error);
    tcase_add_test(tcase, a_stalling_client_is_named);
    tcase_add_test(tcase, a_hung_adapting_thread_starves_the_watchdog_but_not_the_socket);
    tcase_add_test(tcase, a_passed_socket_outlives_the_daemon);
    tcase_add_loop_test(tcase, a_refused_start_answers_everyone_who_waits, 0, 3);
    return test_run_suite(suite);
}
