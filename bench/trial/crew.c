#include "bench/trial/crew.h"

#include "bench/common/clock.h"
#include "bench/common/process.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

struct bench_crew {
    unsigned count;
    pid_t pids[]; /* 0 once waited for */
};

static void kill_crew(void *argument)
{
    const struct bench_crew *const crew = argument;

    for (unsigned i = 0; i < crew->count; i++) {
        if (crew->pids[i])
            kill(crew->pids[i], SIGKILL);
    }
    for (unsigned i = 0; i < crew->count; i++) {
        if (crew->pids[i])
            waitpid(crew->pids[i], NULL, 0);
    }
}

struct bench_crew *bench_crew_start(unsigned count, void (*work)(void *argument, unsigned number),
                                    void *argument)
{
    struct bench_crew *const crew = bench_alloc(1, sizeof *crew + count * sizeof(pid_t));

    bench_cleanup_hold();
    bench_cleanup_add(kill_crew, crew);
    for (; crew->count < count; crew->count++) {
        const pid_t pid = bench_fork();

        if (pid == 0) {
            work(argument, crew->count);
            _exit(0);
        }
        crew->pids[crew->count] = pid;
    }
    bench_cleanup_release();
    return crew;
}

bool bench_crew_is_working(struct bench_crew *crew)
{
    bool working = false;

    bench_cleanup_hold();
    for (unsigned i = 0; i < crew->count; i++) {
        const pid_t pid = crew->pids[i];
        int status;

        if (!pid || waitpid(pid, &status, WNOHANG) != pid) {
            working |= pid != 0;
            continue;
        }
        crew->pids[i] = 0;
        if (WIFSIGNALED(status))
            bench_fail("worker %d has died (%s)", pid, strsignal(WTERMSIG(status)));
        if (WEXITSTATUS(status) != 0)
            bench_exit(WEXITSTATUS(status)); /* it has said why */
    }
    bench_cleanup_release();
    return working;
}

void bench_crew_finish(struct bench_crew *crew)
{
    while (bench_crew_is_working(crew))
        bench_sleep_ns(FSI_MS);
    bench_cleanup_run(crew);
    free(crew);
}
