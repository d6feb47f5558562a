#include "daemon/control/reply.h"

#include "daemon/base/clock.h"
#include "daemon/base/error.h"
#include "shm/control.h"
#include "shm/descriptors.h"

#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

int fsd_reply_compose(struct fsd_reply *reply, int status, int32_t peer_pid, const char *body)
{
    const size_t body_len = strlen(body);
    const struct fsi_reply header = {FSI_CONTROL_MAGIC, status, (uint32_t)body_len, peer_pid,
                                     fsd_clock_store_ns()};
    free(reply->bytes);
    *reply = (struct fsd_reply){.bytes = malloc(sizeof header + body_len + 1)};
    if (!reply->bytes)
        return -ENOMEM;
    memcpy(reply->bytes, &header, sizeof header);
    memcpy(reply->bytes + sizeof header, body, body_len + 1);
    reply->len = sizeof header + body_len;
    return 0;
}

int fsd_reply_send(struct fsd_reply *reply, int socket_fd, const int fds[2])
{
    struct iovec rest = {reply->bytes + reply->sent, reply->len - reply->sent};
    struct fsi_rights rights;
    const size_t count = !fds ? 0 : fds[1] < 0 ? 1 : 2;
    const struct msghdr message = fsi_message_to_send(&rest, &rights, fds, count);
    const ssize_t sent = sendmsg(socket_fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent < 0)
        return fsd_errno_status();
    reply->sent += (size_t)sent;
    return reply->sent < reply->len ? -EAGAIN : 0;
}
