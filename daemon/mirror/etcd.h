/* A session with one member of etcd. After any failure it can only be closed. */
#ifndef FSD_MIRROR_ETCD_H
#define FSD_MIRROR_ETCD_H

#include "daemon/mirror/gateway.h"
#include "daemon/mirror/http.h"

struct fsm_etcd {
    struct fsm_http http;
    uint64_t latest_revision;      /* of etcd, as of the last read */
    struct fsm_position *position; /* this and the next two: of the stream */
    struct fsm_sink sink;
    bool is_streaming;
};

struct fsm_query {
    struct fsm_range range;
    uint64_t revision;        /* 0: the latest */
    uint64_t changed_after;   /* leaves out the pairs that last changed at or before this */
    uint64_t first_page_keys; /* 0: a few, for pairs of unknown size */
    uint64_t timeout_ms;      /* for each page; 0: as long as a load needs */
};

struct fsm_summary {
    struct fsm_position position; /* where etcd stood at the first page */
    uint64_t count;               /* of the keys in the range, those left out included */
};

/* Pings the member. The session must be closed even if this fails. */
int fsm_etcd_open(struct fsm_etcd *etcd, const struct fsm_config *config, const char *endpoint,
                  int stop_fd, struct fsd_error *error);
void fsm_etcd_close(struct fsm_etcd *etcd);

/* Succeeds only if the member reaches a quorum, and has all that was committed before the call. */
int fsm_etcd_ping(struct fsm_etcd *etcd, struct fsd_error *error);

/*
 * Gives the sink the pairs of the query, all as of one revision. It also does the work of a ping.
 * -ENODATA: that revision is compacted.
 */
int fsm_etcd_read(struct fsm_etcd *etcd, const struct fsm_query *query, struct fsm_sink sink,
                  struct fsm_summary *summary, struct fsd_error *error);

/*
 * Opens the stream of changes after a position, which etcd calls a watch. From then on,
 * fsm_http_wait() gives them to the sink and advances the position. If the stream cannot be taken
 * up again from where it failed, the position's revision becomes 0, or the failure is -EMSGSIZE.
 *
 * etcd first sends the position's own revision again, unless that may_be_too_long for a message.
 */
int fsm_etcd_stream(struct fsm_etcd *etcd, struct fsm_sink sink, struct fsm_position *position,
                    bool may_be_too_long, struct fsd_error *error);

#endif
