/*
 * Nothing outlives a test: Check kills the test's process group, every child dies with its parent,
 * and a janitor removes the suite's directory however the runner ends.
 */
#include "tests/harness.h"

#include "bench/common/random.h"
#include "libclient/attach/control.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum {
    CASE_TIMEOUT_S = 180,
    LOG_PATIENCE_MS = 10000,
    POLL_MS = 2
};

const struct test_kind test_kinds[TEST_KIND_COUNT] = {
    {"wide", FS_ENGINE_WIDE, NULL},
    {"nhs", FS_ENGINE_NHS, NULL},
    {"fraser", FS_ENGINE_FRASER, NULL},
    {"wide-avx2", FS_ENGINE_WIDE, "avx2"},
    {"wide-plain", FS_ENGINE_WIDE, "plain"},
    {"nhs-validate", FS_ENGINE_NHS | FS_FORESIGHT_VALIDATE, NULL},
    {"nhs-off", FS_ENGINE_NHS | FS_FORESIGHT_OFF, NULL},
    {"fraser-validate", FS_ENGINE_FRASER | FS_FORESIGHT_VALIDATE, NULL},
    {"fraser-off", FS_ENGINE_FRASER | FS_FORESIGHT_OFF, NULL},
};

static char suite_dir[32] = "/dev/shm";

void test_returned(int status, int wanted, const char *call, const char *file, int line)
{
    test_require(status == wanted, "%s:%d: %s returned %d (%s), not %d", file, line, call, status,
                 fs_strerror(status), wanted);
}

uint64_t test_now_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

void test_sleep_ms(uint64_t ms)
{
    struct timespec until;

    clock_gettime(CLOCK_MONOTONIC, &until);
    const uint64_t ns = (uint64_t)until.tv_nsec + ms * 1000000;
    until.tv_sec += (time_t)(ns / 1000000000);
    until.tv_nsec = (long)(ns % 1000000000);
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == EINTR)
        continue;
}

pid_t test_fork(void)
{
    const pid_t parent = getpid();
    const pid_t child = fork();

    test_require(child >= 0, "fork: %s", strerror(errno));
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        /* A parent outside the child's PID namespace reads as 0. */
        if (getppid() != parent && getppid() != 0)
            _exit(EXIT_FAILURE);
    }
    return child;
}

static int wait_for(pid_t child)
{
    int status = 0;

    while (waitpid(child, &status, 0) < 0)
        test_require(errno == EINTR, "waitpid: %s", strerror(errno));
    return status;
}

void test_join(pid_t child)
{
    const int status = wait_for(child);

    test_require(status == 0, "a child ended with wait status %#x", status);
}

/* Waits until the child has stopped or ended, and leaves that to be waited for again. */
static bool stops(pid_t child)
{
    siginfo_t change = {0};

    while (waitid(P_PID, child, &change, WSTOPPED | WEXITED | WNOWAIT) < 0)
        test_require(errno == EINTR, "waitid: %s", strerror(errno));
    return change.si_code == CLD_STOPPED;
}

void test_await_stop(pid_t child)
{
    test_require(stops(child), "a child did not stop: wait status %#x", wait_for(child));
}

void test_kill(pid_t child)
{
    test_require(child > 0 && kill(child, SIGKILL) == 0, "cannot kill child %d", child);
    const int status = wait_for(child);
    test_require(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL,
                 "a child had already ended with wait status %#x", status);
}

void *test_shared(size_t bytes)
{
    void *const memory =
        mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    test_require(memory != MAP_FAILED, "mmap: %s", strerror(errno));
    return memory;
}

static int remove_entry(const char *path, const struct stat *stat, int type, struct FTW *position)
{
    (void)stat, (void)type, (void)position;
    (void)remove(path);
    return 0;
}

static void remove_tree(const char *dir)
{
    nftw(dir, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

/* Whether a line of the log holds the text. With echo, such lines go to standard error. */
static bool search_log(const struct test_daemon *daemon, const char *text, bool echo)
{
    FILE *const log = fopen(daemon->log, "re");
    char *line = NULL;
    size_t capacity = 0;
    bool found = false;

    if (!log)
        return false;
    while (getline(&line, &capacity, log) > 0) {
        if (!strstr(line, text))
            continue;
        found = true;
        if (echo)
            (void)fprintf(stderr, "fsd log: %s", line);
    }
    free(line);
    (void)fclose(log);
    return found;
}

static void fail_with_log(const struct test_daemon *daemon, const char *what, int status)
{
    search_log(daemon, "", true);
    ck_abort_msg("the daemon %s (status %d)", what, status);
}

void test_daemon_init(struct test_daemon *daemon, const char *max_size, bool snapshots)
{
    char dir[sizeof daemon->dir];

    prctl(PR_SET_PDEATHSIG, SIGKILL);
    (void)snprintf(dir, sizeof dir, "%s/fsd.XXXXXX", suite_dir);
    test_require(mkdtemp(dir) && chmod(dir, 0755) == 0, "%s: %s", dir, strerror(errno));

    *daemon = (struct test_daemon){0};
    memcpy(daemon->dir, dir, strlen(dir) + 1);
    (void)snprintf(daemon->socket, sizeof daemon->socket, "%s/fsd.sock", dir);
    (void)snprintf(daemon->segment, sizeof daemon->segment, "%s/segment", dir);
    (void)snprintf(daemon->log, sizeof daemon->log, "%s/log", dir);
    (void)snprintf(daemon->config, sizeof daemon->config, "%s/fsd.conf", dir);
    (void)snprintf(daemon->max_size, sizeof daemon->max_size, "%s", max_size);
    test_ok(close(creat(daemon->config, 0644)));
    if (snapshots) {
        (void)snprintf(daemon->state_dir, sizeof daemon->state_dir, "%s/state", dir);
        test_ok(mkdir(daemon->state_dir, 0700));
    }
}

void test_daemon_exec(const struct test_daemon *daemon, void (*prepare)(void))
{
    const char *const chosen = getenv("FSD_TEST_DAEMON");
    const char *words[12] = {chosen ? chosen : TEST_BUILD_DIR "/daemon/fsd",
                             "--config",
                             daemon->config,
                             "--socket",
                             daemon->socket,
                             "--segment",
                             daemon->segment};
    size_t count = 7;

    if (daemon->max_size[0]) {
        words[count++] = "--max-size";
        words[count++] = daemon->max_size;
    }
    if (daemon->state_dir[0]) {
        words[count++] = "--state-dir";
        words[count++] = daemon->state_dir;
    }
    if (dup2(open(daemon->log, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644), STDERR_FILENO) >=
        0) {
        if (prepare)
            prepare();
        execv(words[0], (char **)words);
    }
    perror(words[0]);
    _exit(127);
}

void test_daemon_start(struct test_daemon *daemon)
{
    const uint64_t deadline = test_now_ms() + TEST_PATIENCE_MS;
    struct fsi_answer answer;
    int status = 0;

    test_require(daemon->pid == 0, "the daemon is already running");
    const pid_t child = test_fork();
    if (child == 0)
        test_daemon_exec(daemon, NULL);
    daemon->pid = child;
    while (fsi_control_call(daemon->socket, FSI_COMMAND_STATUS, TEST_PATIENCE_MS, &answer) != 0) {
        if (waitpid(child, &status, WNOHANG) != 0 || test_now_ms() > deadline)
            fail_with_log(daemon, "did not start", status);
        test_sleep_ms(POLL_MS);
    }
    fsi_answer_release(&answer);
}

int test_daemon_stop(struct test_daemon *daemon, int signal)
{
    const pid_t child = daemon->pid;

    test_require(child > 0, "the daemon is not running");
    kill(child, signal);
    /* A SIGCONT while it exits would cancel the stop with which LeakSanitizer attaches. */
    while (stops(child))
        kill(child, SIGCONT);
    daemon->pid = 0;
    return wait_for(child);
}

void test_daemon_destroy(struct test_daemon *daemon)
{
    const int status = daemon->pid ? test_daemon_stop(daemon, SIGTERM) : 0;

    if (status != 0)
        fail_with_log(daemon, "did not end cleanly", status);
    if (search_log(daemon, "Sanitizer", false) || search_log(daemon, "runtime error:", false))
        fail_with_log(daemon, "tripped a sanitizer", status);
    remove_tree(daemon->dir);
}

static void ask(const struct test_daemon *daemon, enum fsi_command command,
                struct fsi_answer *answer)
{
    const int status = fsi_control_call(daemon->socket, command, TEST_PATIENCE_MS, answer);

    if (status != 0)
        fail_with_log(daemon, "did not answer", status);
    test_require(answer->reply.status == 0, "the daemon answered %d: %.2000s", answer->reply.status,
                 answer->body);
}

json_t *test_status(const struct test_daemon *daemon)
{
    struct fsi_answer answer;
    json_error_t error;

    ask(daemon, FSI_COMMAND_STATUS, &answer);
    json_t *const status = json_loads(answer.body, 0, &error);
    test_require(status, "the status is not JSON: %s", error.text);
    fsi_answer_release(&answer);
    return status;
}

static uint64_t number_in(const json_t *status, const char *field)
{
    const json_t *const number = json_object_get(status, field);

    test_require(json_is_integer(number), "the status has no number %s", field);
    return (uint64_t)json_integer_value(number);
}

uint64_t test_status_number(const struct test_daemon *daemon, const char *field)
{
    json_t *const status = test_status(daemon);
    const uint64_t number = number_in(status, field);

    json_decref(status);
    return number;
}

uint64_t test_settle(const struct test_daemon *daemon)
{
    const uint64_t deadline = test_now_ms() + TEST_PATIENCE_MS;

    for (;;) {
        json_t *const status = test_status(daemon);
        const uint64_t used = number_in(status, "used_bytes");
        const bool settled = number_in(status, "backlog") == 0 &&
                             number_in(status, "pending_bytes") == 0 &&
                             json_is_false(json_object_get(status, "collecting"));

        test_require(settled || test_now_ms() < deadline, "the store did not settle: %.2000s",
                     json_dumps(status, JSON_COMPACT));
        json_decref(status);
        if (settled)
            return used;
        test_sleep_ms(POLL_MS);
    }
}

void test_check_clean(const struct test_daemon *daemon)
{
    struct fsi_answer answer;

    ask(daemon, FSI_COMMAND_CHECK, &answer);
    fsi_answer_release(&answer);
}

uint64_t test_private_bytes(const struct test_daemon *daemon)
{
    char line[256];
    uint64_t kib = 0;

    (void)snprintf(line, sizeof line, "/proc/%d/status", daemon->pid);
    FILE *const status = fopen(line, "re");
    test_require(status, "cannot read %s", line);
    while (!kib && fgets(line, sizeof line, status))
        kib = strncmp(line, "RssAnon:", 8) == 0 ? strtoull(line + 8, NULL, 10) : 0;
    (void)fclose(status);
    return kib << 10;
}

bool test_log_has_now(const struct test_daemon *daemon, const char *text)
{
    return search_log(daemon, text, false);
}

bool test_log_has(const struct test_daemon *daemon, const char *text)
{
    const uint64_t deadline = test_now_ms() + LOG_PATIENCE_MS;

    while (!search_log(daemon, text, false)) {
        if (test_now_ms() > deadline) {
            search_log(daemon, "", true);
            return false;
        }
        test_sleep_ms(POLL_MS);
    }
    return true;
}

fs_client *test_connect(const struct test_daemon *daemon)
{
    fs_client *client = NULL;

    test_ok(fs_connect(daemon->socket, 0, &client));
    return client;
}

fs_map *test_create_map(fs_client *client, const char *name, unsigned flags)
{
    fs_map *map = NULL;

    test_ok(fs_map_open(client, name, FS_CREATE | flags, &map));
    return map;
}

void test_kind_select(const struct test_kind *kind)
{
    test_ok(kind->vector ? setenv("FSD_VECTOR", kind->vector, 1) : unsetenv("FSD_VECTOR"));
}

bool test_is_torture(void)
{
    return getenv("FSD_TORTURE") != NULL;
}

uint64_t test_seed(void)
{
    const char *const seed = getenv("FSD_TEST_SEED");

    return seed ? strtoull(seed, NULL, 0) : 1;
}

uint64_t test_random(uint64_t *state)
{
    return bench_random(state);
}

TCase *test_add_case(Suite *suite, const char *name)
{
    TCase *const tcase = tcase_create(name);

    tcase_set_timeout(tcase, CASE_TIMEOUT_S);
    suite_add_tcase(suite, tcase);
    return tcase;
}

/* The janitor sweeps when *wake is written to or closed. Its own session hides it from Ctrl-C. */
static pid_t start_janitor(int *wake)
{
    int ends[2];
    char byte;

    if (pipe2(ends, O_CLOEXEC) != 0)
        return -1;
    const pid_t janitor = fork();
    if (janitor == 0) {
        setsid();
        close(ends[1]);
        while (read(ends[0], &byte, 1) < 0 && errno == EINTR)
            continue;
        remove_tree(suite_dir);
        _exit(EXIT_SUCCESS);
    }
    close(ends[0]);
    *wake = ends[1];
    return janitor;
}

int test_run_suite(Suite *suite)
{
    int wake = -1;

    (void)snprintf(suite_dir, sizeof suite_dir, "/dev/shm/fsd-test.XXXXXX");
    const pid_t janitor =
        mkdtemp(suite_dir) && chmod(suite_dir, 0755) == 0 ? start_janitor(&wake) : -1;
    if (janitor < 0) {
        perror(suite_dir);
        return EXIT_FAILURE;
    }

    SRunner *const runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    const bool passed = srunner_ntests_failed(runner) == 0;
    srunner_free(runner);

    if (write(wake, "", 1) == 1)
        waitpid(janitor, NULL, 0);
    close(wake);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
