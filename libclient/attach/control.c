#include "libclient/attach/control.h"

#include "shm/base/clock.h"
#include "shm/descriptors.h"
#include "shm/memory/segment.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

/* No daemon sends more, so a larger length means that something else is at the socket. */
#define BODY_MAX (UINT32_C(1) << 30)
#define NO_DEADLINE INT64_MAX

static int64_t now_ms(void)
{
    return (int64_t)(fsi_monotonic_ns() / FSI_MS);
}

/* As poll() takes it: negative for ever. */
static int remaining_ms(int64_t deadline_ms)
{
    if (deadline_ms == NO_DEADLINE)
        return -1;
    const int64_t left = deadline_ms - now_ms();
    return left > 0 ? (int)left : 0;
}

static int status_from_errno(int error)
{
    switch (error) {
    case ENOENT:
    case ENOTDIR:
    case EPROTOTYPE:
    case ECONNRESET:
    case EPIPE:
        return -ECONNREFUSED;
    case EPERM:
        return -EACCES;
    case EAGAIN:
        return -ETIMEDOUT;
    case ELOOP:
    case ENAMETOOLONG:
        return -EINVAL;
    default:
        return -error;
    }
}

/*
 * A Unix socket cannot be polled for room in the listener's queue, but connect() obeys SO_SNDTIMEO.
 */
static int connect_until(int fd, const struct sockaddr_un *address, int64_t deadline_ms)
{
    for (;;) {
        const int left = remaining_ms(deadline_ms);
        const struct timeval limit = {left / 1000, (suseconds_t)(left % 1000) * 1000 + 1};
        if (left >= 0 && setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit) < 0)
            return -errno;
        if (connect(fd, (const struct sockaddr *)address, sizeof *address) == 0)
            return 0;
        if (errno != EINTR)
            return status_from_errno(errno);
        if (left == 0)
            return -ETIMEDOUT;
    }
}

static int send_request(int fd, enum fsi_command command, int file)
{
    struct fsi_request request = {FSI_CONTROL_MAGIC, command, FSI_LAYOUT_VERSION, 0};
    struct iovec bytes = {&request, sizeof request};
    struct fsi_rights rights;
    const struct msghdr message = fsi_message_to_send(&bytes, &rights, &file, file >= 0);
    /* The request is so short that a new socket's buffer always takes all of it. */
    while (sendmsg(fd, &message, MSG_NOSIGNAL) < 0)
        if (errno != EINTR)
            return status_from_errno(errno);
    return 0;
}

static int wait_readable(int fd, int64_t deadline_ms)
{
    struct pollfd watch = {.fd = fd, .events = POLLIN};
    const int ready = poll(&watch, 1, remaining_ms(deadline_ms));
    if (ready < 0)
        return errno == EINTR ? 0 : -errno;
    return ready ? 0 : -ETIMEDOUT;
}

static int receive_exactly(int fd, void *buf, size_t len, int fds[2], int64_t deadline_ms)
{
    struct iovec rest = {buf, len};
    while (rest.iov_len > 0) {
        struct fsi_rights rights;
        struct msghdr message = fsi_message_to_receive(&rest, &rights);
        const ssize_t got = recvmsg(fd, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
        if (got < 0) {
            const int status =
                errno == EAGAIN ? wait_readable(fd, deadline_ms) : status_from_errno(errno);
            if (status < 0 && status != -EINTR)
                return status;
            continue;
        }
        if (got == 0)
            return -ECONNREFUSED;
        fsi_message_take_descriptors(&message, fds);
        if (message.msg_flags & MSG_CTRUNC)
            return -EMFILE; /* the kernel had nowhere to put a descriptor */
        rest.iov_base = (char *)rest.iov_base + got;
        rest.iov_len -= (size_t)got;
    }
    return 0;
}

static int receive_answer(int fd, struct fsi_answer *answer, int64_t deadline_ms)
{
    struct fsi_reply *reply = &answer->reply;
    const int status = receive_exactly(fd, reply, sizeof *reply, answer->fds, deadline_ms);
    if (status < 0)
        return status;
    if (reply->magic != FSI_CONTROL_MAGIC || reply->status > 0 || reply->body_len > BODY_MAX)
        return -EPROTO;
    answer->body = calloc((size_t)reply->body_len + 1, 1);
    if (!answer->body)
        return -ENOMEM;
    return receive_exactly(fd, answer->body, reply->body_len, answer->fds, deadline_ms);
}

int fsi_control_call_with(const char *socket_path, enum fsi_command command, int file,
                          int timeout_ms, struct fsi_answer *answer)
{
    *answer = (struct fsi_answer){.fds = {-1, -1}};

    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const char *path = fsi_control_path(socket_path);
    const size_t path_len = strlen(path);
    if (path_len == 0 || path_len >= sizeof address.sun_path)
        return -EINVAL;
    memcpy(address.sun_path, path, path_len + 1);

    const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    const int64_t deadline_ms = timeout_ms < 0 ? NO_DEADLINE : now_ms() + timeout_ms;
    int status = connect_until(fd, &address, deadline_ms);
    if (status == 0)
        status = send_request(fd, command, file);
    if (status == 0)
        status = receive_answer(fd, answer, deadline_ms);
    close(fd);
    if (status < 0)
        fsi_answer_release(answer);
    return status;
}

void fsi_answer_release(struct fsi_answer *answer)
{
    free(answer->body);
    answer->body = NULL;
    for (size_t i = 0; i < 2; i++) {
        if (answer->fds[i] >= 0)
            close(answer->fds[i]);
        answer->fds[i] = -1;
    }
}
