#include "bench/common/server.h"

#include "bench/common/clock.h"
#include "bench/common/process.h"

#include <fcntl.h>
#include <ftw.h>
#include <libgen.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>
#include <sys/wait.h>
#include <unistd.h>

#define START_TIMEOUT_S 30U

struct bench_server {
    pid_t pid; /* 0 once it has been waited for */
    clockid_t cpu_clock;
    char *program;
    char *log;
};

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status;
    (void)type;
    (void)walk;
    (void)remove(path);
    return 0;
}

static void remove_tree(void *directory)
{
    nftw(directory, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

char *bench_scratch_make(void)
{
    const char *const chosen = getenv("FSBENCH_DIR");
    const char *const parent = chosen && *chosen ? chosen : "/dev/shm";
    char *const directory = bench_format("%s/fsbench.XXXXXX", parent);

    bench_cleanup_hold();
    if (!mkdtemp(directory))
        bench_fail("cannot make a directory in %s: %s; set FSBENCH_DIR to a tmpfs", parent,
                   strerror(errno));
    bench_cleanup_add(remove_tree, directory);
    bench_cleanup_release();
    return directory;
}

void bench_scratch_remove(char *directory)
{
    bench_cleanup_run(directory);
    free(directory);
}

uint64_t bench_scratch_room(const char *directory)
{
    const uint64_t most = 32768; /* steps */
    const uint64_t step = 2 << 20;
    struct statvfs space;

    if (statvfs(directory, &space) != 0 || space.f_blocks == 0)
        return most * step;

    const uint64_t steps = (uint64_t)space.f_bavail * space.f_frsize / 10 * 9 / step;

    return (steps < 1 ? 1 : steps < most ? steps : most) * step;
}

char *bench_program_find(const char *name)
{
    char *const self = realpath("/proc/self/exe", NULL);
    const char *const here = self ? dirname(self) : "/usr/bin";
    const char *const path = getenv("PATH");
    /* In a build tree, libtool keeps the real program one level down. */
    char *const places =
        bench_format("%s:%s/../sbin:%s/../daemon:%s/../../daemon:%s:/usr/local/sbin:/usr/sbin",
                     here, here, here, here, path ? path : "/usr/bin");
    char *found = NULL;
    char *rest;

    for (char *place = strtok_r(places, ":", &rest); place; place = strtok_r(NULL, ":", &rest)) {
        struct stat status;

        found = bench_format("%s/%s", place, name);
        if (stat(found, &status) == 0 && S_ISREG(status.st_mode) && access(found, X_OK) == 0)
            break;
        free(found);
        found = NULL;
    }
    free(places);
    free(self);
    return found;
}

static _Noreturn void become_server(const char *const *argv, const char *log)
{
    static const char *const inherited[] = {"NOTIFY_SOCKET", "LISTEN_FDS", "STATE_DIRECTORY",
                                            "JOURNAL_STREAM"};
    const int output = open(log, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    char *words[32] = {NULL};

    /* Not setsid(): a session of its own would get its own share of the scheduler. */
    setpgid(0, 0);
    for (size_t i = 0; i < COUNT_OF(inherited); i++)
        unsetenv(inherited[i]);
    for (size_t i = 0; argv[i] && i + 1 < COUNT_OF(words); i++)
        words[i] = bench_format("%s", argv[i]);
    if (output >= 0 && dup2(output, STDOUT_FILENO) >= 0 && dup2(output, STDERR_FILENO) >= 0)
        execv(argv[0], words);
    bench_fail("cannot run %s: %s", argv[0], strerror(errno));
}

static void kill_server(void *argument)
{
    struct bench_server *const server = argument;

    if (server->pid) {
        kill(server->pid, SIGKILL);
        waitpid(server->pid, NULL, 0);
    }
    server->pid = 0;
}

static _Noreturn void fail_with_log(const struct bench_server *server, const char *what)
{
    char tail[1024] = "";
    const int log = open(server->log, O_RDONLY | O_CLOEXEC);

    if (log >= 0) {
        lseek(log, 1 - (off_t)sizeof tail, SEEK_END);

        const ssize_t length = read(log, tail, sizeof tail - 1);

        tail[length > 0 ? length - 1 : 0] = '\0';
        close(log);
    }
    bench_fail("%s %s%s%s", server->program, what, tail[0] ? "; it said:\n" : "", tail);
}

void bench_server_check(struct bench_server *server)
{
    int status;

    bench_cleanup_hold();
    if (waitpid(server->pid, &status, WNOHANG) == server->pid) {
        char what[64] = "has exited";

        server->pid = 0;
        if (WIFSIGNALED(status))
            (void)snprintf(what, sizeof what, "has died (%s)", strsignal(WTERMSIG(status)));
        fail_with_log(server, what);
    }
    bench_cleanup_release();
}

struct bench_server *bench_server_start(const char *const *argv, const char *directory,
                                        bool (*answers)(const char *socket), const char *socket)
{
    struct bench_server *const server = bench_alloc(1, sizeof *server);
    const uint64_t deadline = fsi_monotonic_ns() + START_TIMEOUT_S * FSI_SECOND;

    server->program = bench_format("%s", argv[0]);
    server->log = bench_format("%s/log", directory);
    bench_cleanup_hold();
    server->pid = bench_fork();
    if (server->pid == 0)
        become_server(argv, server->log);
    bench_cleanup_add(kill_server, server);
    bench_cleanup_release();
    while (!answers(socket)) {
        bench_server_check(server);
        if (fsi_monotonic_ns() > deadline)
            fail_with_log(server, "does not answer");
        bench_sleep_ns(2 * FSI_MS);
    }
    if (clock_getcpuclockid(server->pid, &server->cpu_clock) != 0)
        fail_with_log(server, "has no CPU clock");
    return server;
}

void bench_server_stop(struct bench_server *server)
{
    bench_cleanup_run(server);
    free(server->program);
    free(server->log);
    free(server);
}

uint64_t bench_server_cpu_ns(const struct bench_server *server)
{
    return fsi_clock_ns(server->cpu_clock);
}
