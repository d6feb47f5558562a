#include "tests/daemon/support.h"

#include "tests/namespace.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <xxhash.h>

struct test_daemon fsd;

static struct {
    fs_client *client;
    fs_map *map;
} handles[32];
static size_t handle_count;

static void set_up(void)
{
    test_daemon_init(&fsd, "64M", true);
}

static void tear_down(void)
{
    while (handle_count-- > 0) {
        fs_map_close(handles[handle_count].map);
        fs_disconnect(handles[handle_count].client);
    }
    handle_count = 0;
    test_daemon_destroy(&fsd);
}

TCase *daemon_case(Suite **suite, const char *name)
{
    *suite = suite_create(name);
    TCase *tcase = test_add_case(*suite, name);
    tcase_add_checked_fixture(tcase, set_up, tear_down);
    return tcase;
}

struct path path_in(const char *dir, const char *name)
{
    struct path path;
    (void)snprintf(path.text, sizeof path.text, "%s/%s", dir, name);
    return path;
}

struct path snapshot_path(void)
{
    return path_in(fsd.state_dir, "fsd.snapshot");
}

void file_patch(const char *path, off_t offset, const void *bytes, size_t len)
{
    const int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    test_require(pwrite(fd, bytes, len, offset) == (ssize_t)len, "%s: %s", path, strerror(errno));
    close(fd);
}

void file_write(const char *path, const void *bytes, size_t len)
{
    unlink(path);
    file_patch(path, 0, bytes, len);
}

/* Of the length and the first 16 MiB, since a segment is sparse and long. */
uint64_t file_hash(const char *path)
{
    static uint8_t bytes[16 << 20];
    struct stat file = {0};
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    const ssize_t len = read(fd, bytes, sizeof bytes);
    test_require(len >= 0 && fstat(fd, &file) == 0, "cannot read %s", path);
    close(fd);
    return XXH3_64bits_withSeed(bytes, (size_t)len, (uint64_t)file.st_size);
}

bool file_exists(const char *path)
{
    return access(path, F_OK) == 0;
}

int count_entries(const char *path)
{
    DIR *dir = opendir(path);
    int count = -2;
    test_require(dir, "cannot list %s", path);
    while (readdir(dir))
        count++;
    closedir(dir);
    return count;
}

struct sockaddr_un socket_address(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    (void)snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
    return address;
}

void log_forget(const struct test_daemon *daemon)
{
    test_require(truncate(daemon->log, 0) == 0 || errno == ENOENT, "cannot empty the log");
}

void daemon_spawn(struct test_daemon *daemon, void (*prepare)(void))
{
    const pid_t child = test_fork();
    if (child == 0)
        test_daemon_exec(daemon, prepare);
    daemon->pid = child;
}

int daemon_wait(struct test_daemon *daemon)
{
    int status = 0;
    test_eventually(waitpid(daemon->pid, &status, WNOHANG) == daemon->pid);
    daemon->pid = 0;
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

void daemon_await_ready(const struct test_daemon *daemon)
{
    struct fsi_answer answer;
    test_eventually(fsi_control_call(daemon->socket, FSI_COMMAND_STATUS, 1000, &answer) == 0);
    fsi_answer_release(&answer);
}

void daemon_expect_refusal(struct test_daemon *daemon, const char *cause, const char *step)
{
    log_forget(daemon);
    daemon_spawn(daemon, NULL);
    ck_assert_int_eq(daemon_wait(daemon), 1);
    ck_assert_msg(test_log_has(daemon, cause), "no '%s' in the log", cause);
    ck_assert_msg(test_log_has(daemon, step), "no '%s' in the log", step);
}

static void expect_reply_with(enum fsi_command command, int file, int status, const char *text)
{
    struct fsi_answer answer;
    test_ok(fsi_control_call_with(fsd.socket, command, file, TEST_PATIENCE_MS, &answer));
    test_require(answer.reply.status == status && strstr(answer.body, text),
                 "got %d '%.1000s', not %d '%s'", answer.reply.status, answer.body, status, text);
    fsi_answer_release(&answer);
}

void expect_reply(enum fsi_command command, int status, const char *text)
{
    expect_reply_with(command, -1, status, text);
}

void expect_restore(const char *path, int status, const char *text)
{
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    test_require(file >= 0, "cannot open %s", path);
    expect_reply_with(FSI_COMMAND_RESTORE, file, status, text);
    close(file);
}

bool use_small_tmpfs(size_t bytes)
{
    const struct path dir = path_in(fsd.dir, "small");
    test_ok(mkdir(dir.text, 0700));
    (void)snprintf(fsd.segment, sizeof fsd.segment, "%s/small/segment", fsd.dir);
    if (namespace_mount_tmpfs(dir.text, bytes))
        return true;
    (void)fprintf(stderr, "SKIP: a small file system cannot be mounted here\n");
    return false;
}

void set_max_size(const char *size)
{
    (void)snprintf(fsd.max_size, sizeof fsd.max_size, "%s", size);
}

pid_t expect_reply_later(enum fsi_command command, int status, const char *text)
{
    const pid_t child = test_fork();
    if (child == 0) {
        expect_reply(command, status, text);
        _exit(0);
    }
    return child;
}

void shut_down(void)
{
    expect_reply(FSI_COMMAND_SHUTDOWN, 0, "shut down; saved");
    ck_assert_int_eq(daemon_wait(&fsd), 0);
}

void cut_power(void)
{
    if (fsd.pid)
        test_daemon_stop(&fsd, SIGKILL);
    test_ok(unlink(fsd.segment));
}

fs_map *open_rows(void)
{
    test_require(handle_count < sizeof handles / sizeof *handles, "too many handles");
    fs_client *client = test_connect(&fsd);
    handles[handle_count].client = client;
    return handles[handle_count++].map = test_create_map(client, "rows", 0);
}

static const uint8_t *value_of(uint64_t row, size_t len, uint8_t generation)
{
    static uint8_t value[FS_VALUE_MAX];
    memset(value, generation, len);
    memcpy(value + 1, &row, len > sizeof row ? sizeof row : len - 1);
    return value;
}

void put_rows(uint64_t count, size_t value_len, uint8_t generation)
{
    fs_client *client = test_connect(&fsd);
    fs_map *map = test_create_map(client, "rows", 0);
    for (uint64_t row = 0; row < count; row++) {
        uint8_t key[8];
        fs_key_from_u64(key, row);
        test_ok(fs_put(map, key, sizeof key, value_of(row, value_len, generation), value_len));
    }
    fs_map_close(map);
    fs_disconnect(client);
}

void expect_rows(uint64_t count, size_t value_len, uint8_t generation)
{
    fs_client *client = test_connect(&fsd);
    fs_map *map = test_create_map(client, "rows", 0);
    fs_cursor *cursor;
    test_ok(fs_cursor_open(map, NULL, 0, NULL, 0, 0, &cursor));
    for (uint64_t row = 0; row < count; row++) {
        const void *key;
        const void *value;
        size_t len;
        test_returns(fs_cursor_next(cursor, &key, NULL, &value, &len), 1);
        test_require(fs_key_to_u64(key) == row && len == value_len &&
                         memcmp(value, value_of(row, len, generation), len) == 0,
                     "row %d is not of generation %d", (int)row, generation);
    }
    test_returns(fs_cursor_next(cursor, NULL, NULL, NULL, NULL), 0);
    fs_cursor_close(cursor);
    fs_map_close(map);
    fs_disconnect(client);
}

static void *unreadable;

static void stop_then_allow(int signal)
{
    (void)signal;
    (void)raise(SIGSTOP);
    mprotect(unreadable, 1, PROT_READ); /* NOLINT(bugprone-signal-handler): a bare system call */
}

/* A put copies its value inside the write, so a fault on the value stops the client there. */
pid_t stall_client(const char *name)
{
    const pid_t child = test_fork();
    if (child == 0) {
        prctl(PR_SET_NAME, name);
        fs_map *map = test_create_map(test_connect(&fsd), "stalled", FS_ENGINE_NHS);
        unreadable = mmap(NULL, 100, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        (void)signal(SIGSEGV, stop_then_allow);
        _exit(-fs_put(map, "key", 3, unreadable, 100));
    }
    test_await_stop(child);
    return child;
}

struct counting counting_start(void)
{
    _Atomic int64_t *acknowledged = test_shared(sizeof *acknowledged);
    const pid_t child = test_fork();
    if (child == 0) {
        fs_map *map = test_create_map(test_connect(&fsd), "counters", 0);
        int status;
        int64_t count;
        /* Without a daemon nothing is freed, so the store may fill. */
        while ((status = fs_incr(map, "n", 1, 1, &count)) == 0 || status == -ENOSPC)
            *acknowledged = status == 0 ? count : *acknowledged;
        _exit(status == -ESTALE ? 0 : 1);
    }
    test_eventually(*acknowledged > 0);
    return (struct counting){child, acknowledged};
}

void counting_expect_exact(struct counting counting)
{
    test_join(counting.child);
    fs_client *client = test_connect(&fsd);
    fs_map *map = test_create_map(client, "counters", 0);
    int64_t count;
    test_ok(fs_incr(map, "n", 1, 0, &count));
    ck_assert_int_eq(count, *counting.acknowledged);
    fs_map_close(map);
    fs_disconnect(client);
}
