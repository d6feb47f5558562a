/* Passing up to two descriptors with a message on the control socket. */
#ifndef FSD_SHM_DESCRIPTORS_H
#define FSD_SHM_DESCRIPTORS_H

#include <stddef.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define FSI_RIGHTS_BYTES CMSG_SPACE(2 * sizeof(int))

struct fsi_rights {
    _Alignas(struct cmsghdr) char bytes[FSI_RIGHTS_BYTES];
};

/* A message of these bytes and `count` descriptors. It uses `rights` until it is sent. */
static inline struct msghdr fsi_message_to_send(struct iovec *bytes, struct fsi_rights *rights,
                                                const int *fds, size_t count)
{
    struct msghdr message = {.msg_iov = bytes, .msg_iovlen = 1};

    if (count > 0) {
        *rights = (struct fsi_rights){{0}};
        message.msg_control = rights->bytes;
        message.msg_controllen = CMSG_SPACE(count * sizeof(int));
        struct cmsghdr *const part = CMSG_FIRSTHDR(&message);
        part->cmsg_level = SOL_SOCKET;
        part->cmsg_type = SCM_RIGHTS;
        part->cmsg_len = CMSG_LEN(count * sizeof(int));
        memcpy(CMSG_DATA(part), fds, count * sizeof(int));
    }
    return message;
}

static inline struct msghdr fsi_message_to_receive(struct iovec *bytes, struct fsi_rights *rights)
{
    return (struct msghdr){.msg_iov = bytes,
                           .msg_iovlen = 1,
                           .msg_control = rights->bytes,
                           .msg_controllen = sizeof rights->bytes};
}

/*
 * Puts those of a received message in the places of `fds` that are negative, and closes any more.
 */
static inline void fsi_message_take_descriptors(struct msghdr *message, int fds[2])
{
    for (struct cmsghdr *part = CMSG_FIRSTHDR(message); part; part = CMSG_NXTHDR(message, part)) {
        if (part->cmsg_level != SOL_SOCKET || part->cmsg_type != SCM_RIGHTS)
            continue;
        for (size_t at = 0; CMSG_LEN(at + sizeof(int)) <= part->cmsg_len; at += sizeof(int)) {
            int fd;
            memcpy(&fd, CMSG_DATA(part) + at, sizeof fd);
            if (fds[1] >= 0)
                close(fd);
            else
                fds[fds[0] >= 0] = fd;
        }
    }
}

#endif
