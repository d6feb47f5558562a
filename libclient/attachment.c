#include "libclient/attachment.h"

#include "libclient/control.h"
#include "libclient/fork.h"
#include "shm/base/clock.h"
#include "shm/memory/attachment.h"
#include "shm/memory/bell.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#define CONNECT_TIMEOUT_MS 5000
#define CHILD_FIRST_TIMEOUT_MS 250
#define CHILD_PATIENCE_NS (3 * FSI_SECOND)
#define RETRY_NS (10 * FSI_MS)
#define REAP_TRIES 30U
#define ONE_PAGE 4096U

static _Atomic uint64_t tokens_issued;

bool fsc_await_reaping(const fs_client *client, uint32_t tries)
{
    if (tries > REAP_TRIES)
        return false;
    atomic_store(&client->segment.header->reap_asked, 1);
    fsi_bell_ring(client->segment.header, FSI_BELL_NAPPING);
    fsi_sleep(RETRY_NS);
    return true;
}

static bool set_lock(int fd, uint32_t attachment, short type)
{
    struct flock lock = fsi_attachment_lock(attachment, type);
    return fcntl(fd, F_OFD_SETLK, &lock) == 0;
}

static bool claim_record(fs_client *client, int fd)
{
    for (uint32_t index = 0; index < fsi_attachment_count(&client->segment); index++) {
        struct fsi_attachment *const record = &client->segment.attachments[index];
        const uint64_t seen = atomic_load(&record->life);

        if (fsi_life_state(seen) != FSI_LIFE_FREE || !set_lock(fd, index, F_WRLCK))
            continue;
        if (fsi_attachment_advance(record, seen)) {
            client->attachment = index;
            return true;
        }
        set_lock(fd, index, F_UNLCK);
    }
    return false;
}

/* `fd` is an open file description that nothing else refers to. */
static int attach_through(fs_client *client, int fd, pid_t pid)
{
    void *const anchor = mmap(NULL, ONE_PAGE, PROT_NONE, MAP_SHARED, fd, 0);

    if (anchor == MAP_FAILED)
        return -errno;
    int status = madvise(anchor, ONE_PAGE, MADV_DONTFORK) < 0 ? -errno : 0;
    for (uint32_t tries = 1; status == 0 && !claim_record(client, fd); tries++)
        status = fsc_await_reaping(client, tries) ? 0 : -EUSERS;
    if (status < 0) {
        munmap(anchor, ONE_PAGE);
        return status;
    }

    struct fsi_attachment *const record = &client->segment.attachments[client->attachment];
    record->read_only = client->read_only;
    prctl(PR_GET_NAME, record->name);
    atomic_store(&record->pid, pid);
    client->anchor = anchor;
    atomic_store(client->token, atomic_fetch_add(&tokens_issued, 1) + 1);
    return 0;
}

/* On success the caller releases the answer. */
static int ask_daemon(fs_client *client, int timeout_ms, struct fsi_answer *answer,
                      struct fsc_cause cause)
{
    const uint64_t before = fsi_clock_ns(CLOCK_BOOTTIME);
    int status = fsi_control_call(client->socket_path, FSI_COMMAND_ATTACH, timeout_ms, answer);
    const uint64_t after = fsi_clock_ns(CLOCK_BOOTTIME);

    if (status < 0)
        return status;
    status = answer->reply.status;
    if (status < 0 && cause.len > 0)
        (void)snprintf(cause.text, cause.len, "%s", answer->body);
    if (status > 0 || (status == 0 && (answer->fds[0] < 0 || answer->fds[1] < 0)))
        status = -EPROTO;
    if (status < 0) {
        fsi_answer_release(answer);
        return status;
    }
    /* The daemon read its clock between ours, unless a time namespace sets the two apart. */
    const uint64_t daemon = answer->reply.clock_ns;
    const uint64_t shifted = daemon - (uint64_t)client->segment.clock_shift_ns;
    if (shifted < before || shifted > after)
        client->segment.clock_shift_ns = (int64_t)(daemon - after);
    return 0;
}

static int map_segment(fs_client *client, const struct fsi_answer *answer)
{
    const int64_t clock_shift_ns = client->segment.clock_shift_ns;
    struct stat file;

    if (fstat(answer->fds[0], &file) < 0)
        return -errno;
    client->device = file.st_dev;
    client->inode = file.st_ino;
    client->segment_path = strdup(answer->body);
    if (!client->segment_path)
        return -ENOMEM;

    void *const token =
        mmap(NULL, ONE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (token == MAP_FAILED)
        return -errno;
    client->token = token;
    if (madvise(token, ONE_PAGE, MADV_WIPEONFORK) < 0)
        return -errno;

    const int status = fsi_segment_map(&client->segment, answer->fds[0], client->read_only);
    client->segment.clock_shift_ns = clock_shift_ns;
    return status == -EBADMSG ? -EPROTO : status;
}

int fsc_attach(fs_client *client, struct fsc_cause cause)
{
    struct fsi_answer answer;
    const int cancel_state = fsc_forbid_fork();
    int status = ask_daemon(client, CONNECT_TIMEOUT_MS, &answer, cause);

    if (status == 0) {
        /* Children inherit the big mapping, so the lock needs the other description. */
        status = map_segment(client, &answer);
        if (status == 0)
            status = attach_through(client, answer.fds[1], answer.reply.peer_pid);
        fsi_answer_release(&answer);
    }
    fsc_allow_fork(cancel_state);
    return status;
}

static bool is_own_segment(const fs_client *client, int fd)
{
    struct stat file;
    return fstat(fd, &file) == 0 && file.st_dev == client->device && file.st_ino == client->inode;
}

/* Through the daemon, or while that is away through the file, for those who may open it. */
static int try_attach_child(fs_client *client, int timeout_ms)
{
    struct fsi_answer answer;
    int status = ask_daemon(client, timeout_ms, &answer, (struct fsc_cause){NULL, 0});

    if (status == 0) {
        status = is_own_segment(client, answer.fds[1])
                     ? attach_through(client, answer.fds[1], answer.reply.peer_pid)
                     : -ESTALE;
        fsi_answer_release(&answer);
        return status;
    }
    const int fd = open(client->segment_path, O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (fd >= 0) {
        if (is_own_segment(client, fd))
            status = attach_through(client, fd, getpid());
        close(fd);
    }
    return status;
}

int fsc_attach_child(fs_client *client)
{
    const uint64_t deadline = fsi_monotonic_ns() + CHILD_PATIENCE_NS;
    const int cancel_state = fsc_forbid_fork();
    int status = try_attach_child(client, CHILD_FIRST_TIMEOUT_MS);

    /* Long enough to ride out a restart of the daemon. */
    while ((status == -ECONNREFUSED || status == -ETIMEDOUT) && fsi_monotonic_ns() < deadline) {
        fsi_sleep(RETRY_NS);
        status = try_attach_child(client, CONNECT_TIMEOUT_MS);
    }
    fsc_allow_fork(cancel_state);
    return status;
}

void fsc_detach(fs_client *client)
{
    if (client->token && atomic_load(client->token)) {
        fsi_attachment_free(&client->segment.attachments[client->attachment]);
        munmap(client->anchor, ONE_PAGE);
    }
    if (client->token)
        munmap(client->token, ONE_PAGE);
    fsi_segment_unmap(&client->segment);
    free(client->segment_path);
}
