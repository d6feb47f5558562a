#include "daemon/control/refusal.h"

#include "daemon/base/clock.h"
#include "daemon/control/reply.h"
#include "shm/control.h"

#include <errno.h>
#include <poll.h>
#include <stdbool.h>
#include <sys/socket.h>

/*
 * How long to wait for all the requests together. The daemon must wait for them, since a client
 * that is still sending its request would miss the reply.
 */
#define REQUEST_WAIT_MS 250U

static bool is_readable(int fd, int timeout_ms)
{
    return poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, timeout_ms) > 0;
}

void fsd_refuse_waiting(int listen_fd, const char *cause)
{
    const uint64_t until_ms = fsd_clock_ms() + REQUEST_WAIT_MS;

    /*
     * The listener's queue holds no more than this. The bound keeps a stream of new clients from
     * holding the daemon here.
     */
    for (int left = SOMAXCONN; left > 0 && is_readable(listen_fd, 0); left--) {
        const int fd = accept4(listen_fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        const uint64_t now_ms = fsd_clock_ms();
        struct fsd_reply reply = {0};
        struct fsi_request request;

        if (fd < 0)
            return;
        if (is_readable(fd, now_ms < until_ms ? (int)(until_ms - now_ms) : 0) &&
            read(fd, &request, sizeof request) > 0 &&
            fsd_reply_compose(&reply, -ECONNREFUSED, 0, cause) == 0)
            fsd_reply_send(&reply, fd, NULL);
        free(reply.bytes);
        close(fd);
    }
}
