/* A session with one member of etcd. After any failure it can only be closed. */
#ifndef FSD_MIRROR_ETCD_H
#define FSD_MIRROR_ETCD_H

#include "daemon/mirror/gateway.h"
#include "daemon/mirror/http.h"

struct fsm_etcd {
    struct fsm_http http;
    uint64_t pinged_revision;
    struct fsm_position *position; /* this and the next two: of the stream */
    struct fsm_sink sink;
    bool is_streaming;
};

/* Pings the member. The session must be closed even if this fails. */
int fsm_etcd_open(struct fsm_etcd *etcd, const struct fsm_config *config, const char *endpoint,
                  int stop_fd, struct fsd_error *error);
void fsm_etcd_close(struct fsm_etcd *etcd);

/*
 * Succeeds only if the member reaches a quorum, and has all that was committed before the call.
 *
 * *is_overtaken: etcd has compacted a revision that was its latest at the ping before. If the
 * stream was behind then, etcd before 3.4.31 or 3.5.13 may have dropped changes without a word.
 */
int fsm_etcd_ping(struct fsm_etcd *etcd, bool *is_overtaken, struct fsd_error *error);

/* Gives the sink every key of the prefix, as of one position, which is the latest. */
int fsm_etcd_read(struct fsm_etcd *etcd, struct fsm_sink sink, struct fsm_position *position,
                  struct fsd_error *error);

/*
 * Opens the stream of changes after a position, which etcd calls a watch. From then on, whatever
 * waits gives them to the sink and advances the position. If the stream cannot be taken up again
 * from where it failed, the position's revision becomes 0.
 *
 * etcd first sends the position's own revision again, unless that may_be_too_long for a message.
 */
int fsm_etcd_stream(struct fsm_etcd *etcd, struct fsm_sink sink, struct fsm_position *position,
                    bool may_be_too_long, struct fsd_error *error);

/* Waits until something arrives, for at most that long. */
int fsm_etcd_wait(struct fsm_etcd *etcd, uint64_t ms, struct fsd_error *error);

#endif
