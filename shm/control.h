/*
 * The control socket's protocol.
 *
 * A connection to the Unix stream socket carries one request and one reply, in host byte order.
 * Both headers keep their meaning in all releases, so any fsctl can shut down any daemon.
 */
#ifndef FSD_SHM_CONTROL_H
#define FSD_SHM_CONTROL_H

#include <stdint.h>
#include <stdlib.h>

#define FSI_CONTROL_MAGIC 0x31647366U /* "fsd1" */
#define FSI_DEFAULT_SOCKET "/run/fsd/fsd.sock"

enum fsi_command {
    /*
     * Body: the segment's absolute path. The reply comes with a descriptor to map, and with a
     * second one to lock unless the file system would not keep the lock. Each has its own open file
     * description.
     */
    FSI_COMMAND_ATTACH = 1,
    /* Body: the JSON that `fsctl status --json` prints. */
    FSI_COMMAND_STATUS = 2,
    /* Body: a report for people. Status -EUCLEAN: the store is damaged. */
    FSI_COMMAND_CHECK = 3,
    /* Body: a line for people. */
    FSI_COMMAND_SAVE = 4,
    FSI_COMMAND_SHUTDOWN = 5,
    /*
     * The request comes with a descriptor of a snapshot, which is a regular file. Body: a line for
     * people.
     */
    FSI_COMMAND_RESTORE = 6,
    /* No body. It is answered at once, for the clock that every reply carries. */
    FSI_COMMAND_CLOCK = 7,
    FSI_COMMAND_LAST = FSI_COMMAND_CLOCK
};

struct fsi_request {
    uint32_t magic;
    uint32_t command;
    uint32_t layout;   /* the caller's FSI_LAYOUT_VERSION; only an attach must match */
    uint32_t reserved; /* 0 */
};

struct fsi_reply {
    uint32_t magic;
    int32_t status;    /* 0, or a negative errno with the cause as the body */
    uint32_t body_len; /* bytes that follow */
    int32_t peer_pid;  /* the caller, as the daemon's PID namespace numbers it */
    uint64_t clock_ns; /* the store's clock, on which deadlines are */
};

/* socket_path itself, or for NULL $FSD_SOCKET and then the default. */
static inline const char *fsi_control_path(const char *socket_path)
{
    if (socket_path)
        return socket_path;
    /* The caller of a setuid program must not choose the memory that it maps. */
    const char *from_environment = secure_getenv("FSD_SOCKET");
    return from_environment && *from_environment ? from_environment : FSI_DEFAULT_SOCKET;
}

#endif
