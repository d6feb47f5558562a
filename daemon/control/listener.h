/* The listening socket: passed in by systemd, or bound here. */
#ifndef FSD_CONTROL_LISTENER_H
#define FSD_CONTROL_LISTENER_H

#include "daemon/config/config.h"

struct fsd_listener {
    char path[PATH_MAX];      /* the path that clients are to use */
    char real_path[PATH_MAX]; /* the same however the path is spelled */
    int fd;                   /* non-blocking, or -1 until it listens */
    int file_fd;              /* the socket's file if this daemon made it, or -1 */
};

/* Takes systemd's socket if there is one, and otherwise only chooses the path. */
int fsd_listener_locate(struct fsd_listener *listener, const struct fsd_config *config,
                        struct fsd_error *error);

/*
 * Replaces a socket that a dead daemon left, but never a live one's. Call before any thread runs.
 */
int fsd_listener_listen(struct fsd_listener *listener, gid_t group, struct fsd_error *error);

/* Also removes the file if it is still this daemon's. May be called again. */
void fsd_listener_close(struct fsd_listener *listener);

#endif
