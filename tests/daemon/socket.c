/* The control socket, used well and badly. */
#include "shm/memory/attachment.h"
#include "tests/daemon/support.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/resource.h>

enum {
    FEW_DESCRIPTORS = 100,
    FLOOD = 4 * FEW_DESCRIPTORS
};

static const struct fsi_request status_request = {FSI_CONTROL_MAGIC, FSI_COMMAND_STATUS, 0, 0};

static int connect_and_send(const void *bytes, size_t len)
{
    const struct sockaddr_un address = socket_address(fsd.socket);
    const int fd = socket(AF_UNIX, SOCK_STREAM, 0);
    test_ok(connect(fd, (const struct sockaddr *)&address, sizeof address));
    if (len > 0)
        send(fd, bytes, len, MSG_NOSIGNAL);
    return fd;
}

static int finish(int fd)
{
    struct fsi_reply reply;
    ck_assert_int_eq(recv(fd, &reply, sizeof reply, MSG_WAITALL), sizeof reply);
    ck_assert_uint_eq(reply.magic, FSI_CONTROL_MAGIC);
    ck_assert_uint_gt(reply.body_len, 0);
    close(fd);
    return reply.status;
}

static int daemon_descriptors(void)
{
    char path[32];
    (void)snprintf(path, sizeof path, "/proc/%d/fd", fsd.pid);
    return count_entries(path);
}

START_TEST(bad_requests_are_refused)
{
    static const struct fsi_request requests[] = {
        {FSI_CONTROL_MAGIC + 1, FSI_COMMAND_STATUS, FSI_LAYOUT_VERSION, 0},
        {FSI_CONTROL_MAGIC, 0, FSI_LAYOUT_VERSION, 0},
        {FSI_CONTROL_MAGIC, UINT32_MAX, FSI_LAYOUT_VERSION, 0},
        {FSI_CONTROL_MAGIC, FSI_COMMAND_SHUTDOWN, FSI_LAYOUT_VERSION, 1},
        {FSI_CONTROL_MAGIC, FSI_COMMAND_ATTACH, FSI_LAYOUT_VERSION + 1, 0},
    };
    static struct fsi_request oversized[1 << 16] = {
        {FSI_CONTROL_MAGIC, FSI_COMMAND_SHUTDOWN, 0, 0}};
    test_daemon_start(&fsd);
    for (size_t i = 0; i < sizeof requests / sizeof *requests; i++)
        ck_assert_int_eq(finish(connect_and_send(&requests[i], sizeof *requests)), -EPROTO);
    ck_assert_int_eq(finish(connect_and_send(oversized, sizeof oversized)), -EPROTO);
    ck_assert_int_eq(finish(connect_and_send("PING\r\n", 6)), -EPROTO);
    put_rows(10, 16, 1);
}
END_TEST

START_TEST(the_clock_is_told_without_descriptors)
{
    struct fsi_answer answer;
    test_daemon_start(&fsd);
    test_ok(fsi_control_call(fsd.socket, FSI_COMMAND_CLOCK, TEST_PATIENCE_MS, &answer));
    ck_assert_int_eq(answer.reply.status, 0);
    ck_assert_uint_gt(answer.reply.clock_ns, 0);
    ck_assert_int_eq(answer.fds[0], -1);
    fsi_answer_release(&answer);
}
END_TEST

START_TEST(a_slow_request_delays_nobody)
{
    const char *bytes = (const char *)&status_request;
    test_daemon_start(&fsd);
    const int fd = connect_and_send(NULL, 0);
    for (size_t i = 0; i < sizeof status_request; i++) {
        expect_reply(FSI_COMMAND_ATTACH, 0, fsd.segment);
        ck_assert_int_eq(send(fd, bytes + i, 1, 0), 1);
    }
    ck_assert_int_eq(finish(fd), 0);
}
END_TEST

static void allow_few_descriptors(void)
{
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){FEW_DESCRIPTORS, FEW_DESCRIPTORS});
}

/* Silent, unfinished, and asking for each harmless command without reading the reply. */
static _Noreturn void flood(void)
{
    for (uint32_t i = 0; i < FLOOD; i++) {
        const struct fsi_request request = {FSI_CONTROL_MAGIC, 2 + i / 4 % 3, 0, 0};
        const size_t lengths[] = {0, 0, 7, sizeof request};
        connect_and_send(&request, lengths[i % 4]);
    }
    (void)raise(SIGSTOP);
    _exit(0);
}

START_TEST(a_flood_harms_nobody)
{
    daemon_spawn(&fsd, allow_few_descriptors);
    daemon_await_ready(&fsd);
    const int idle_descriptors = daemon_descriptors();
    const int patient = connect_and_send(NULL, 0);
    const pid_t flooder = test_fork();
    if (flooder == 0)
        flood();
    test_await_stop(flooder);

    put_rows(100, 16, 1);
    expect_reply(FSI_COMMAND_SAVE, 0, "saved 100 entries");
    ck_assert_int_eq(send(patient, &status_request, sizeof status_request, 0),
                     sizeof status_request);
    ck_assert_int_eq(finish(patient), 0);
    test_kill(flooder);
    test_eventually(daemon_descriptors() <= idle_descriptors);
}
END_TEST

START_TEST(a_long_reply_waits_for_its_reader)
{
    enum {
        MAPS = 1000
    };
    test_daemon_start(&fsd);
    fs_client *client = test_connect(&fsd);
    for (int i = 0; i < MAPS; i++) {
        char name[FS_NAME_MAX + 1];
        (void)snprintf(name, sizeof name, "%0*d", FS_NAME_MAX, i);
        fs_map_close(test_create_map(client, name, 0));
    }
    fs_disconnect(client);

    struct pollfd unread = {connect_and_send(&status_request, sizeof status_request), POLLIN, 0};
    ck_assert_int_eq(poll(&unread, 1, TEST_PATIENCE_MS), 1);
    json_t *status = test_status(&fsd);
    ck_assert_uint_eq(json_array_size(json_object_get(status, "maps")), MAPS);
    json_decref(status);
    ck_assert_int_eq(finish(unread.fd), 0);
}
END_TEST

START_TEST(an_attach_gets_two_descriptions_of_its_own)
{
    struct fsi_answer answer;
    test_daemon_start(&fsd);
    test_ok(fsi_control_call(fsd.socket, FSI_COMMAND_ATTACH, TEST_PATIENCE_MS, &answer));
    ck_assert_str_eq(answer.body, fsd.segment);
    ck_assert_int_eq(answer.reply.peer_pid, getpid());

    struct flock daemons = {.l_type = F_WRLCK, .l_start = FSI_DAEMON_LOCK_BYTE, .l_len = 1};
    struct flock spare = {.l_type = F_WRLCK, .l_start = 1 << 30, .l_len = 1};
    test_returns(fcntl(answer.fds[0], F_OFD_SETLK, &daemons), -1);
    test_ok(fcntl(answer.fds[0], F_OFD_SETLK, &spare));
    test_returns(fcntl(answer.fds[1], F_OFD_SETLK, &spare), -1);
    /* The lock goes with the last descriptor, so the daemon has kept none. */
    close(answer.fds[0]);
    answer.fds[0] = -1;
    test_eventually(fcntl(answer.fds[1], F_OFD_SETLK, &spare) == 0);
    fsi_answer_release(&answer);
}
END_TEST

START_TEST(the_status_is_json_whatever_a_client_is_called)
{
    test_daemon_start(&fsd);
    prctl(PR_SET_NAME, "\"\x1b\xff\xc3\xa9\xe2\x82");
    put_rows(3, 16, 1);
    open_rows();

    json_t *status = test_status(&fsd);
    const char *version, *name, *map, *path;
    int pid, entries, collecting;
    test_ok(json_unpack(status, "{ss sb s[{si ss}] s[{ss si}] s{ss sn sn}}", "version", &version,
                        "collecting", &collecting, "clients", "pid", &pid, "name", &name, "maps",
                        "name", &map, "entries", &entries, "snapshot", "path", &path, "last_saved",
                        "last_error"));
    ck_assert_str_eq(version, PACKAGE_VERSION);
    ck_assert_int_eq(pid, getpid());
    ck_assert_str_eq(name, "\"\x1b?\xc3\xa9??");
    ck_assert_str_eq(map, "rows");
    ck_assert_int_eq(entries, 3);
    ck_assert(strcmp(path, snapshot_path().text) == 0);
    json_decref(status);
}
END_TEST

START_TEST(a_caller_learns_why_there_is_no_answer)
{
    struct fsi_answer answer;
    test_returns(fsi_control_call(fsd.socket, FSI_COMMAND_STATUS, 50, &answer), -ECONNREFUSED);
    test_returns(fsi_control_call("", FSI_COMMAND_STATUS, 50, &answer), -EINVAL);
    test_daemon_start(&fsd);
    kill(fsd.pid, SIGSTOP);
    test_await_stop(fsd.pid);
    test_returns(fsi_control_call(fsd.socket, FSI_COMMAND_STATUS, 50, &answer), -ETIMEDOUT);
    test_daemon_stop(&fsd, SIGKILL);
    test_returns(fsi_control_call(fsd.socket, FSI_COMMAND_STATUS, 50, &answer), -ECONNREFUSED);
}
END_TEST

int main(void)
{
    Suite *suite;
    TCase *tcase = daemon_case(&suite, "socket");
    tcase_add_test(tcase, bad_requests_are_refused);
    tcase_add_test(tcase, the_clock_is_told_without_descriptors);
    tcase_add_test(tcase, a_slow_request_delays_nobody);
    tcase_add_test(tcase, a_flood_harms_nobody);
    tcase_add_test(tcase, a_long_reply_waits_for_its_reader);
    tcase_add_test(tcase, an_attach_gets_two_descriptions_of_its_own);
    tcase_add_test(tcase, the_status_is_json_whatever_a_client_is_called);
    tcase_add_test(tcase, a_caller_learns_why_there_is_no_answer);
    return test_run_suite(suite);
}
