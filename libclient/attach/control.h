/* The client's side of the control socket, for the library and the programs. */
#ifndef FSD_LIBCLIENT_CONTROL_H
#define FSD_LIBCLIENT_CONTROL_H

#include "shm/control.h"

struct fsi_answer {
    struct fsi_reply reply;
    char *body; /* with a NUL after it */
    int fds[2]; /* close-on-exec, or -1 */
};

/*
 * Sends one command, with the descriptor `file` unless that is negative, and waits up to timeout_ms
 * (negative: for ever) for the whole reply. Returns 0 if the daemon answered, whatever reply.status
 * says, and the caller then releases the answer. Otherwise -ECONNREFUSED (no daemon, or it hung
 * up), -ETIMEDOUT, -EACCES, -EPROTO, -EINVAL (no socket can have that path) or the errno of a local
 * failure. Never raises SIGPIPE.
 */
int fsi_control_call_with(const char *socket_path, enum fsi_command command, int file,
                          int timeout_ms, struct fsi_answer *answer);

static inline int fsi_control_call(const char *socket_path, enum fsi_command command,
                                   int timeout_ms, struct fsi_answer *answer)
{
    return fsi_control_call_with(socket_path, command, -1, timeout_ms, answer);
}

/* Frees the body and closes the descriptors. */
void fsi_answer_release(struct fsi_answer *answer);

#endif
