/* Answers that a healthy daemon does not give on demand, from a stand-in on a private socket. */
#include "libclient/attach/control.h"
#include "tests/harness.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

static const char troubled_status[] =
    "{\"version\":\"1.0.0\",\"pid\":7,\"max_bytes\":4194304,\"pending_bytes\":3145728,"
    "\"clients\":[{\"pid\":41,\"name\":\"idle\",\"threads\":2,\"stalled_ms\":0},"
    "{\"pid\":42,\"name\":\"w\\u001b[2J\xc2\x9b\x7f\",\"threads\":1,\"stalled_ms\":75000}],"
    "\"maps\":[{\"name\":\"m\xc2\x9b\",\"engine\":\"wide\",\"entries\":5,\"bytes\":160}],"
    "\"snapshot\":{\"path\":\"/s\\u001b\",\"last_saved\":null,\"last_error\":\"full\\u0007\"}}";

static const struct exchange {
    const char *command;
    const char *option;
    int status;
    const char *body;
    int exit_status;
    const char *output;
} exchanges[] = {
    {"status", NULL, 0, troubled_status, 0,
     "$'w\\x1b[2J\\xc2\\x9b\\x7f' (pid 42) has held up reclamation of 3145728 bytes (3.0 MiB) for "
     "1 min 15 s"},
    {"status", NULL, 0, troubled_status, 0, "the last save failed: full\\x07\n"},
    {"status", "--json", 0, troubled_status, 0, "[2J\\u009b\\u007f\""},
    {"metrics", NULL, 0, troubled_status, 0, "\nfsd_reclamation_stalled_seconds 75.000\n"},
    {"metrics", NULL, 0, troubled_status, 0, "\nfsd_snapshot_failing 1\n"},
    {"status", NULL, 0, "\x1b", 2, "not JSON"},
    {"check", NULL, -EUCLEAN, "map \x1b: out of order\n", 1, "map \\x1b: out of order\n"},
    {"check", NULL, -EBUSY, "a client is stalled", 2, "check: a client is stalled\n"},
    {"save", NULL, -EUCLEAN, "cannot write \x9b", 2, "save: cannot write \\x9b\n"},
};

static void answer_once(int listener, const struct exchange *exchange)
{
    const struct fsi_reply reply = {
        .magic = FSI_CONTROL_MAGIC, .status = exchange->status, .body_len = strlen(exchange->body)};
    const int peer = accept(listener, NULL, NULL);
    struct fsi_request request;

    ck_assert_int_eq(recv(peer, &request, sizeof request, MSG_WAITALL), sizeof request);
    ck_assert_int_eq(write(peer, &reply, sizeof reply), sizeof reply);
    ck_assert_int_eq(write(peer, exchange->body, reply.body_len), reply.body_len);
    close(peer);
}

START_TEST(reply_is_shown_safely)
{
    const struct exchange *const exchange = &exchanges[_i];
    const int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct test_daemon place;
    char output[8192] = "";
    int ends[2];
    int status;

    test_daemon_init(&place, "2M", false);
    snprintf(address.sun_path, sizeof address.sun_path, "%s", place.socket);
    ck_assert_int_eq(bind(listener, (const struct sockaddr *)&address, sizeof address), 0);
    ck_assert_int_eq(listen(listener, 1), 0);
    ck_assert_int_eq(pipe2(ends, O_CLOEXEC), 0);

    const pid_t child = fork();

    if (child == 0) {
        dup2(ends[1], STDOUT_FILENO);
        dup2(ends[1], STDERR_FILENO);
        execl(TEST_BUILD_DIR "/libclient/fsctl/fsctl", "fsctl", "--socket", place.socket,
              exchange->command, exchange->option, NULL);
        _exit(127);
    }
    close(ends[1]);
    answer_once(listener, exchange);
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    test_daemon_destroy(&place);
    ck_assert_int_gt(read(ends[0], output, sizeof output - 1), 0);
    ck_assert(WIFEXITED(status));
    ck_assert_int_eq(WEXITSTATUS(status), exchange->exit_status);
    ck_assert_msg(strstr(output, exchange->output), "got: %.2000s", output);
    ck_assert_ptr_null(strstr(output, "(pid 41)"));
    ck_assert_ptr_null(strpbrk(output, "\x07\x1b\x7f\x9b"));
}
END_TEST

int main(void)
{
    Suite *const suite = suite_create("fsctl replies");
    TCase *const tests = tcase_create("replies");

    tcase_add_loop_test(tests, reply_is_shown_safely, 0, sizeof exchanges / sizeof exchanges[0]);
    suite_add_tcase(suite, tests);
    return test_run_suite(suite);
}
