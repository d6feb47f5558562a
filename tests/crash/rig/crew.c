#include "tests/crash/rig/crew.h"

#include <errno.h>
#include <signal.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum {
    JOLT_US = 300,
    POLL_US = 200
};

static void jolt(int signal)
{
    (void)signal;
    const int saved = errno;
    nanosleep(&(struct timespec){.tv_nsec = 1}, NULL);
    errno = saved;
}

static void start_jolts(void)
{
    const struct sigaction action = {.sa_handler = jolt, .sa_flags = SA_RESTART};
    test_ok(sigaction(SIGALRM, &action, NULL));
    test_ok(setitimer(ITIMER_REAL, &(struct itimerval){{0, JOLT_US}, {0, JOLT_US}}, NULL));
}

static _Noreturn void member_run(const struct crew *crew, uint32_t member, uint64_t random)
{
    fs_client *client = NULL;
    int status;
    while ((status = fs_connect(crew->stage->daemon.socket, 0, &client)) == -ECONNREFUSED)
        test_sleep_ms(1);
    test_ok(status);
    fs_map *map = NULL;
    test_ok(fs_map_open(client, STAGE_MAP, 0, &map));
    start_jolts();
    crew->working[member] = true;
    for (;;)
        crew->work(map, member, &random, crew->arg);
}

void crew_replace(struct crew *crew, uint32_t member)
{
    const uint64_t random = test_random(&crew->random);
    crew->pids[member] = test_fork();
    if (crew->pids[member] == 0)
        member_run(crew, member, random);
}

void crew_start(struct crew *crew, const struct stage *stage, crew_work *work, void *arg)
{
    *crew = (struct crew){.stage = stage,
                          .work = work,
                          .arg = arg,
                          .random = test_seed(),
                          .working = test_shared(CREW_SIZE * sizeof *crew->working)};
    stage_order(stage, RESTLESS_ALWAYS);
    for (uint32_t member = 0; member < CREW_SIZE; member++)
        crew_replace(crew, member);
}

uint32_t crew_pick(struct crew *crew)
{
    return (uint32_t)(test_random(&crew->random) % CREW_SIZE);
}

void crew_require_alive(const struct crew *crew)
{
    for (uint32_t member = 0; member < CREW_SIZE; member++) {
        int status = 0;
        test_require(waitpid(crew->pids[member], &status, WNOHANG) == 0,
                     "a client crashed, with wait status %#x", status);
    }
}

void crew_await(const struct crew *crew, uint32_t member)
{
    while (!crew->working[member]) {
        crew_require_alive(crew);
        usleep(POLL_US);
    }
}

void crew_wait(struct crew *crew, uint32_t max_us)
{
    usleep((useconds_t)(test_random(&crew->random) % max_us));
}

void crew_stop(struct crew *crew, uint32_t member, uint32_t max_us)
{
    test_ok(kill(crew->pids[member], SIGSTOP));
    crew_wait(crew, max_us);
    test_ok(kill(crew->pids[member], SIGCONT));
    crew->stops++;
}

void crew_kill(struct crew *crew, uint32_t member)
{
    test_kill(crew->pids[member]);
    crew->kills += atomic_exchange(&crew->working[member], false);
}
