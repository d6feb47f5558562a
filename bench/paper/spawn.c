#include "bench/paper/spawn.h"

#include "bench/common/process.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

struct child {
    pid_t pid;
    int status;
};

void paper_words_add(struct paper_words *words, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (words->count + 1 == COUNT_OF(words->words) ||
        vasprintf(&words->words[words->count++], format, arguments) < 0)
        bench_fail("no room for a command line");
    va_end(arguments);
}

void paper_words_add_self(struct paper_words *words)
{
    char *const self = realpath("/proc/self/exe", NULL);

    if (!self)
        bench_fail("cannot find this program through /proc/self/exe: %s", strerror(errno));
    paper_words_add(words, "%s", self);
    free(self);
}

/* SIGTERM lets another fsbench remove its own daemons. It does nothing to a child that is done. */
static void reap(void *argument)
{
    struct child *const child = argument;

    kill(child->pid, SIGTERM);
    waitpid(child->pid, &child->status, 0);
}

static _Noreturn void become(char *const *argv, const char *output)
{
    if (output) {
        const int file = open(output, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);

        if (file < 0 || dup2(file, STDOUT_FILENO) < 0)
            bench_fail("cannot write %s: %s", output, strerror(errno));
    }
    execv(argv[0], argv);
    bench_fail("cannot run %s: %s", argv[0], strerror(errno));
}

int paper_spawn(struct paper_words *words, const char *output)
{
    struct child child = {0};
    siginfo_t info;

    bench_cleanup_hold();
    child.pid = bench_fork();
    if (child.pid == 0)
        become(words->words, output);
    bench_cleanup_add(reap, &child);
    bench_cleanup_release();
    while (waitid(P_PID, (id_t)child.pid, &info, WEXITED | WNOWAIT) != 0 && errno == EINTR)
        continue;
    bench_cleanup_run(&child);
    while (words->count > 0)
        free(words->words[--words->count]);
    return WIFEXITED(child.status) ? WEXITSTATUS(child.status) : 128 + WTERMSIG(child.status);
}
