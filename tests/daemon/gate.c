#include "tests/daemon/gate.h"

#include "tests/daemon/support.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>

#define LISTENER_FD 200
#define UNARMED (-1)

static const uint32_t gated_calls[] = {SYS_bind,      SYS_listen,    SYS_openat,  SYS_fchmod,
                                       SYS_ftruncate, SYS_fallocate, SYS_madvise, SYS_pwrite64,
                                       SYS_write,     SYS_unlinkat,  SYS_linkat,  SYS_renameat,
                                       SYS_fsync,     SYS_fdatasync, SYS_unlink,  SYS_link};
enum {
    GATED_COUNT = sizeof gated_calls / sizeof *gated_calls
};

static int listener = -1;
static pid_t gated_pid;
static pthread_t pump;
static _Atomic long trigger = UNARMED;
static int countdown;
static enum gate_action armed_action;
static atomic_bool has_acted;
static uint64_t held_id;

static void install_filter(void)
{
    struct sock_filter code[GATED_COUNT + 3] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        [GATED_COUNT + 1] = BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_USER_NOTIF),
    };
    for (int i = 0; i < GATED_COUNT; i++)
        code[i + 1] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, gated_calls[i],
                                                   GATED_COUNT - i, 0);
    const struct sock_fprog program = {GATED_COUNT + 3, code};
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    const long fd =
        syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER, &program);
    if (fd < 0 || dup2((int)fd, LISTENER_FD) < 0)
        _exit(EXIT_FAILURE);
}

/* -1 if the child ended without one, or its descriptors cannot be had. */
static int fetch_listener(pid_t child)
{
    struct pollfd process = {.fd = (int)syscall(SYS_pidfd_open, child, 0), .events = POLLIN};
    int fd;
    do
        fd = (int)syscall(SYS_pidfd_getfd, process.fd, LISTENER_FD, 0);
    while (fd < 0 && errno == EBADF && process.fd >= 0 && poll(&process, 1, 1) == 0);
    close(process.fd);
    return fd;
}

bool gate_is_available(void)
{
    struct test_daemon probe = {.pid = test_fork()};
    if (probe.pid == 0) {
        install_filter();
        pause();
    }
    const int fd = fetch_listener(probe.pid);
    test_daemon_stop(&probe, SIGKILL);
    if (fd < 0)
        (void)fprintf(stderr, "SKIP: the daemon's system calls cannot be held with seccomp here\n");
    return fd >= 0 && close(fd) == 0;
}

static void respond(uint64_t id, int error)
{
    struct seccomp_notif_resp response = {
        .id = id, .error = error, .flags = error ? 0 : SECCOMP_USER_NOTIF_FLAG_CONTINUE};
    ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &response);
}

static void act(uint64_t id)
{
    held_id = id;
    has_acted = true;
    if (armed_action == GATE_KILL)
        kill(gated_pid, SIGKILL);
    else if (armed_action == GATE_DISK_FULL)
        respond(id, -ENOSPC);
}

static void *run_pump(void *arg)
{
    struct pollfd calls = {.fd = listener, .events = POLLIN};
    uint32_t counted_thread = 0;
    while (poll(&calls, 1, -1) < 0 || !(calls.revents & POLLHUP)) {
        struct seccomp_notif call = {0};
        if (!(calls.revents & POLLIN) || ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &call) < 0)
            continue;
        if (!counted_thread && call.data.nr == trigger)
            counted_thread = call.pid;
        if (call.pid == counted_thread && countdown-- == 0) {
            counted_thread = 0;
            trigger = UNARMED;
            act(call.id);
        } else {
            respond(call.id, 0);
        }
    }
    return arg;
}

void gate_arm(long call, int later, enum gate_action action)
{
    countdown = later;
    armed_action = action;
    has_acted = false;
    trigger = call;
}

bool gate_has_acted(void)
{
    return has_acted;
}

void gate_release(void)
{
    respond(held_id, 0);
}

void gate_spawn(void)
{
    daemon_spawn(&fsd, install_filter);
    gated_pid = fsd.pid;
    listener = fetch_listener(fsd.pid);
    test_require(listener >= 0, "the daemon has no seccomp listener");
    test_ok(pthread_create(&pump, NULL, run_pump, NULL));
}

void gate_close(void)
{
    pthread_join(pump, NULL);
    close(listener);
    trigger = UNARMED;
}
