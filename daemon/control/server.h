/*
 * The control socket's connections, on the event loop. Nothing here blocks, and memory and
 * descriptors are bounded whatever clients do.
 *
 * Callers see commands, not connections. When a command starts to run, it claims all the
 * connections that are waiting for it, and its result answers them all. So a flood of requests
 * costs one run at a time, and no client gets the result of a run that began before it asked.
 */
#ifndef FSD_CONTROL_SERVER_H
#define FSD_CONTROL_SERVER_H

#include "shm/control.h"

#include <stdbool.h>
#include <systemd/sd-event.h>

struct fsd_server;

/* Each is called from the loop. */
struct fsd_server_callbacks {
    void (*on_request)(void *arg); /* after a valid request has arrived */
    /* A process has asked to attach. If it has an earlier release's library, it is refused. */
    void (*on_attach)(void *arg, int32_t pid, bool is_outdated);
    void *arg;
};

int fsd_server_open(sd_event *event, int listen_fd, struct fsd_server_callbacks callbacks,
                    struct fsd_server **out);
void fsd_server_close(struct fsd_server *server);

/* Leaves new connections in the listener's queue, for the next daemon if systemd holds it. */
void fsd_server_stop_accepting(struct fsd_server *server);

/* Call now and then: drops connections that have long been silent. */
void fsd_server_tick(struct fsd_server *server);

bool fsd_server_is_idle(const struct fsd_server *server);

/* Whether anyone has asked for the command and has no answer yet. */
bool fsd_server_wants(const struct fsd_server *server, enum fsi_command command);
void fsd_server_claim(struct fsd_server *server, enum fsi_command command);
void fsd_server_answer(struct fsd_server *server, enum fsi_command command, int status,
                       const char *body);

/*
 * Restores cannot share a run, so only one may wait at a time. This claims the one that waits, and
 * returns the descriptor that came with it, which the caller closes.
 */
int fsd_server_claim_restore(struct fsd_server *server);

/*
 * Answers each waiting attach with a new descriptor of the segment's file, and with `with_lock` a
 * second one to lock.
 */
void fsd_server_attach(struct fsd_server *server, int segment_fd, const char *segment_path,
                       bool with_lock);

#endif
