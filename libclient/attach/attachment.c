#include "libclient/attach/attachment.h"

#include "libclient/attach/control.h"
#include "libclient/attach/fork.h"
#include "libclient/attach/robust_lock.h"
#include "shm/base/clock.h"
#include "shm/base/kernel.h"
#include "shm/memory/attachment.h"
#include "shm/memory/wakeup.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#define CONNECT_TIMEOUT_MS 5000
#define CHILD_TIMEOUT_MS 250
#define CLOCK_TRIES 20U
#define CLOCK_TOLERANCE_NS ((int64_t)FSI_MS)
#define RETRY_NS (10 * FSI_MS)
#define REAP_TRIES 30U
/* What F_GETLK gives as the process that holds an open file description's lock. */
#define OWNED_BY_DESCRIPTION (-1)

static _Atomic uint64_t tokens_issued;

bool fsc_await_reaping(const fs_client *client, uint32_t tries)
{
    if (tries > REAP_TRIES)
        return false;
    atomic_store(&client->segment.header->reap_asked, 1);
    fsi_daemon_wake(client->segment.header, FSI_WAKEUP_NAPPING);
    fsi_sleep(RETRY_NS);
    return true;
}

static int set_lock(int fd, uint32_t attachment, short type)
{
    struct flock lock = fsi_attachment_lock(attachment, type);
    return fcntl(fd, F_OFD_SETLK, &lock) == 0 ? 0 : -errno;
}

/*
 * Returns -EUSERS if another client has the lock, and -ENOLCK if locks do not work here. F_GETLK
 * can verify the lock: it asks on behalf of the process, not of the open file description, so it
 * reports even that description's own lock.
 */
static int take_lock(int fd, uint32_t attachment)
{
    struct flock seen = fsi_attachment_lock(attachment, F_WRLCK);
    const int status = set_lock(fd, attachment, F_WRLCK);

    if (status == -EAGAIN || status == -EACCES)
        return -EUSERS;
    return status == 0 && fcntl(fd, F_GETLK, &seen) == 0 && seen.l_pid == OWNED_BY_DESCRIPTION
               ? 0
               : -ENOLCK;
}

static int claim_record(fs_client *client, int fd)
{
    for (uint32_t index = 0; index < fsi_attachment_count(&client->segment); index++) {
        struct fsi_attachment *const record = &client->segment.attachments[index];
        const uint64_t seen = atomic_load(&record->life);
        const int status =
            fsi_attachment_is_free(&client->segment, index, seen) ? take_lock(fd, index) : -EUSERS;

        if (status == -ENOLCK)
            return status;
        if (status < 0)
            continue;
        if (fsi_attachment_advance(record, seen)) {
            client->attachment = index;
            return 0;
        }
        set_lock(fd, index, F_UNLCK);
    }
    return -EUSERS;
}

void fsc_describe(const fs_client *client, uint32_t attachment, pid_t pid)
{
    struct fsi_attachment *const record = &client->segment.attachments[attachment];

    record->read_only = client->read_only;
    prctl(PR_GET_NAME, record->name);
    atomic_store(&record->pid, pid);
}

static void issue_token(fs_client *client, void *lock_mapping)
{
    client->lock_mapping = lock_mapping;
    client->was_in_write = false;
    atomic_store(client->token, atomic_fetch_add(&tokens_issued, 1) + 1);
}

/*
 * Attaches by locking `fd`, an open file description that nothing else may refer to. Returns
 * -ENOLCK, -EUSERS or the errno of a system call.
 */
static int attach_through(fs_client *client, int fd, pid_t pid)
{
    void *const lock_mapping = mmap(NULL, FSI_SYSTEM_PAGE, PROT_NONE, MAP_SHARED, fd, 0);

    if (lock_mapping == MAP_FAILED)
        return -errno;
    int status = madvise(lock_mapping, FSI_SYSTEM_PAGE, MADV_DONTFORK) < 0 ? -errno : 0;
    if (status == 0) {
        for (uint32_t tries = 1;
             (status = claim_record(client, fd)) == -EUSERS && fsc_await_reaping(client, tries);)
            tries++;
    }
    if (status < 0) {
        munmap(lock_mapping, FSI_SYSTEM_PAGE);
        return status;
    }
    fsc_describe(client, client->attachment, pid);
    issue_token(client, lock_mapping);
    return 0;
}

/* The least and the most that the store's clock can be ahead of this process's. */
struct shift {
    int64_t least_ns;
    int64_t most_ns;
};

/*
 * Sends a command, and bounds the shift: the daemon reads its clock between two readings of ours.
 * On success the caller releases the answer.
 */
static int call_daemon(const fs_client *client, enum fsi_command command, int timeout_ms,
                       struct fsi_answer *answer, struct shift *shift)
{
    const uint64_t before = fsi_clock_ns(CLOCK_BOOTTIME);
    const int status = fsi_control_call(client->socket_path, command, timeout_ms, answer);
    const uint64_t after = fsi_clock_ns(CLOCK_BOOTTIME);

    if (status == 0)
        *shift = (struct shift){(int64_t)(answer->reply.clock_ns - after),
                                (int64_t)(answer->reply.clock_ns - before)};
    return status;
}

/* On success the caller releases the answer, which has the segment's descriptors. */
static int ask_to_attach(const fs_client *client, int timeout_ms, struct fsi_answer *answer,
                         struct shift *shift, struct fsc_cause cause)
{
    int status = call_daemon(client, FSI_COMMAND_ATTACH, timeout_ms, answer, shift);

    if (status < 0)
        return status;
    status = answer->reply.status;
    if (status < 0)
        (void)snprintf(cause.text, cause.len, "%s", answer->body);
    if (status > 0 || (status == 0 && answer->fds[0] < 0))
        status = -EPROTO;
    if (status < 0)
        fsi_answer_release(answer);
    return status;
}

/* A daemon that does not know the command says -EPROTO, but that reply has its clock too. */
static bool ask_for_clock(const fs_client *client, struct shift *shift)
{
    struct fsi_answer answer;

    if (call_daemon(client, FSI_COMMAND_CLOCK, CHILD_TIMEOUT_MS, &answer, shift) != 0)
        return false;
    const int status = answer.reply.status;
    fsi_answer_release(&answer);
    return status == 0 || status == -EPROTO;
}

static bool is_within(struct shift shift, int64_t ns)
{
    return shift.least_ns <= ns && ns <= shift.most_ns;
}

/*
 * Finds how far the store's clock is ahead of this process's, which a time namespace can shift. If
 * /proc does not tell, this asks the daemon until the round trips have bounded the shift closely
 * enough.
 */
static void set_clock(fs_client *client, struct shift shift)
{
    int64_t *const shift_ns = &client->segment.clock_shift_ns;
    struct shift next;

    if (fsi_boot_clock_shift(shift_ns) && is_within(shift, *shift_ns))
        return;
    for (uint32_t tries = 0; shift.most_ns - shift.least_ns > CLOCK_TOLERANCE_NS &&
                             tries < CLOCK_TRIES && ask_for_clock(client, &next);
         tries++) {
        shift.least_ns = next.least_ns > shift.least_ns ? next.least_ns : shift.least_ns;
        shift.most_ns = next.most_ns < shift.most_ns ? next.most_ns : shift.most_ns;
    }
    if (!is_within(shift, *shift_ns))
        *shift_ns = shift.least_ns + (shift.most_ns - shift.least_ns) / 2;
}

static int map_segment(fs_client *client, const struct fsi_answer *answer, struct fsc_cause cause)
{
    const int fd = answer->fds[0];
    struct stat file;

    if (fstat(fd, &file) < 0)
        return -errno;
    client->device = file.st_dev;
    client->inode = file.st_ino;
    client->segment_path = strdup(answer->body);
    if (!client->segment_path)
        return -ENOMEM;
    client->token = fsi_map_wiped_at_fork();
    if (!client->token)
        return -errno;

    const int status = fsi_segment_map(&client->segment, fd, client->read_only);
    if (status == -ENOMEM)
        (void)snprintf(
            cause.text, cause.len,
            "cannot map the store, which takes %zu MiB of address space; raise `ulimit -v` "
            "or LimitAS= by that much, or lower the daemon's max-size",
            ((size_t)file.st_size >> 20) + 1);
    return status == -EBADMSG ? -EPROTO : status;
}

/*
 * Children inherit the mapping of the whole segment, and would inherit a lock on its descriptor
 * with it. So the lock is taken on the answer's second descriptor.
 */
static int attach_as_answered(fs_client *client, const struct fsi_answer *answer)
{
    client->may_lock = answer->fds[1] >= 0;
    return client->may_lock ? attach_through(client, answer->fds[1], answer->reply.peer_pid)
                            : -ENOLCK;
}

static int attach_by_robust_locks(fs_client *client, struct fsc_cause cause)
{
    if (fsc_robust_locks_work()) {
        issue_token(client, NULL);
        return 0;
    }
    (void)snprintf(cause.text, cause.len,
                   "this process can show that it is alive neither by a lock on the segment nor by "
                   "a robust futex; put the segment on tmpfs, and let the sandbox allow fcntl, "
                   "get_robust_list and set_robust_list");
    return -ENOSYS;
}

int fsc_attach(fs_client *client, struct fsc_cause cause)
{
    const char *lack;
    int status = fsi_kernel_check(&lack);
    struct fsi_answer answer;
    struct shift shift;

    if (status < 0) {
        (void)snprintf(cause.text, cause.len, "%s", lack);
        return status;
    }
    const int cancel_state = fsc_forbid_fork();
    status = ask_to_attach(client, CONNECT_TIMEOUT_MS, &answer, &shift, cause);
    if (status == 0) {
        status = map_segment(client, &answer, cause);
        if (status == 0)
            status = attach_as_answered(client, &answer);
        fsi_answer_release(&answer);
    }
    if (status == -ENOLCK)
        status = attach_by_robust_locks(client, cause);
    if (status == 0)
        set_clock(client, shift);
    fsc_allow_fork(cancel_state);
    return status;
}

static bool is_own_segment(const fs_client *client, int fd)
{
    struct stat file;
    return fstat(fd, &file) == 0 && file.st_dev == client->device && file.st_ino == client->inode;
}

static int attach_through_file(fs_client *client)
{
    const int fd = open(client->segment_path, O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);

    if (fd < 0)
        return -errno;
    const int status = is_own_segment(client, fd) ? attach_through(client, fd, getpid()) : -ESTALE;
    close(fd);
    return status;
}

/*
 * Robust locks are the last resort, since the kernel can fail to release those of a process that
 * ran out of memory.
 */
int fsc_attach_child(fs_client *client)
{
    const int cancel_state = fsc_forbid_fork();
    struct fsi_answer answer;
    struct shift shift;
    int status =
        ask_to_attach(client, CHILD_TIMEOUT_MS, &answer, &shift, (struct fsc_cause){NULL, 0});

    if (status == 0) {
        set_clock(client, shift);
        status =
            is_own_segment(client, answer.fds[0]) ? attach_as_answered(client, &answer) : -ESTALE;
        fsi_answer_release(&answer);
    } else {
        (void)fsi_boot_clock_shift(&client->segment.clock_shift_ns);
    }
    if (status < 0 && status != -EUSERS && client->may_lock)
        status = attach_through_file(client);
    if (status < 0 && status != -EUSERS)
        issue_token(client, NULL);
    fsc_allow_fork(cancel_state);
    return status == -EUSERS ? status : 0;
}

/*
 * If a write was cut short, this does not free the attachment. The daemon then cleans up as it does
 * after a dead client.
 */
void fsc_detach(fs_client *client)
{
    void *const lock_mapping =
        client->token && atomic_load(client->token) ? client->lock_mapping : NULL;

    if (lock_mapping && !client->was_in_write)
        fsi_attachment_free(&client->segment.attachments[client->attachment]);
    fsi_segment_unmap(&client->segment);
    if (lock_mapping)
        munmap(lock_mapping, FSI_SYSTEM_PAGE);
    if (client->token)
        munmap(client->token, FSI_SYSTEM_PAGE);
    free(client->segment_path);
}
