#include "daemon/mirror/follow.h"

#include "daemon/base/clock.h"
#include "daemon/base/log.h"
#include "daemon/mirror/check.h"
#include "daemon/mirror/lag.h"
#include "shm/base/ref.h"
#include "shm/mirror.h"

#include <inttypes.h>
#include <poll.h>
#include <systemd/sd-daemon.h>

#define FIRST_PAUSE_MS UINT64_C(100)
#define LONGEST_PAUSE_MS 4000U
/* A load that cannot fit fills the store for a moment, and a login costs etcd a slow hash. */
#define COSTLY_PAUSE_FACTOR 15U
#define MOST_RELOAD_DOUBLINGS 8U
#define LOG_AGAIN_MS 60000U

struct mirror {
    const struct fsm_config *config;
    int stop_fd;
    struct fsm_store store;
    struct fsm_replica replica;
    struct fsm_position position; /* of the replica */
    uint64_t whole_revision;      /* the last at which no change waited for room */
    struct fsm_check check;
    struct fsm_lag lag;
    bool has_diverged;
    struct fsd_error divergence; /* how, if it has */
    uint32_t endpoint;
    uint64_t pause_began_ms; /* when a stream opened after the last try at a load; 0 until then */
    uint64_t contact_ms;     /* this and the next: by the wall clock */
    uint64_t checked_ms;
    uint64_t divergences;
    uint64_t loads;
    uint32_t failures;      /* since the last heartbeat */
    uint32_t refused_loads; /* in a row, for lack of room */
    int last_failure;       /* 0 once a stream is open */
    uint64_t logged_ms;
};

static const char *endpoint_of(const struct mirror *mirror)
{
    return mirror->config->endpoints.urls[mirror->endpoint];
}

/* What is wrong though the mirror follows. The text may be put in `buffer`. */
static const char *shortcoming(const struct mirror *mirror, struct fsd_error *buffer)
{
    const struct fsm_skipped *const skipped = &mirror->replica.skipped;

    if (skipped->waiting)
        return "the store is full, so changes wait; raise max-size";
    if (mirror->refused_loads)
        return "the store had no room for a load beside the map; raise max-size";
    if (mirror->has_diverged)
        return mirror->divergence.text;
    if (skipped->changes.count == 0)
        return "";
    fsm_replica_explain_unfit(skipped->changes.items[0], buffer);
    return buffer->text;
}

static const char *state_while_streaming(const struct mirror *mirror)
{
    if (mirror->replica.skipped.waiting)
        return FSI_MIRROR_FULL;
    return mirror->has_diverged ? "diverged" : FSI_MIRROR_FOLLOWING;
}

static int publish(struct mirror *mirror, const char *state, const char *failure,
                   struct fsd_error *error)
{
    struct fsd_error buffer;

    if (mirror->has_diverged || !mirror->position.revision)
        mirror->whole_revision = 0;
    else if (!mirror->replica.skipped.waiting)
        mirror->whole_revision = mirror->position.revision;
    fsm_lag_reach(&mirror->lag, mirror->whole_revision);
    const struct fsm_status status = {.state = state,
                                      .endpoint = endpoint_of(mirror),
                                      .error = failure ? failure : shortcoming(mirror, &buffer),
                                      .revision = mirror->whole_revision,
                                      .contact_ms = mirror->contact_ms,
                                      .synced_ms = mirror->lag.synced_ms,
                                      .checked_ms = mirror->checked_ms,
                                      .divergences = mirror->divergences,
                                      .skipped = mirror->replica.skipped.changes.count,
                                      .loads = mirror->loads};
    return fsm_store_publish(&mirror->store, &status, error);
}

static int load(struct mirror *mirror, struct fsm_etcd *etcd, struct fsd_error *error)
{
    struct fsm_replica fresh;
    struct fsm_summary summary;
    int status = fsm_replica_begin(&fresh, &mirror->store, error);

    if (status == 0)
        status =
            fsm_etcd_read(etcd, &(struct fsm_query){0}, fsm_replica_sink(&fresh), &summary, error);
    if (status == 0)
        status = fsm_replica_commit(&fresh, &mirror->store, error);
    fsm_replica_close(status == 0 ? &mirror->replica : &fresh, &mirror->store);
    mirror->pause_began_ms = 0;
    mirror->refused_loads += status == -ENOSPC;
    if (status < 0)
        return status;
    mirror->refused_loads = 0;
    mirror->has_diverged = false;
    mirror->replica = fresh;
    mirror->position = summary.position;
    mirror->loads++;
    fsm_check_reset(&mirror->check, summary.position.revision);
    return 0;
}

/*
 * The loads of a map that keeps diverging are at least a pass of the check apart, which bounds
 * their cost to etcd. After one that fails, the mirror goes on with the old map meanwhile.
 */
static bool is_load_due(const struct mirror *mirror)
{
    if (!mirror->position.revision)
        return true;
    if (!mirror->has_diverged || !mirror->pause_began_ms)
        return false;
    const uint64_t pause_ms = fsm_check_pass_ms(mirror->config, &mirror->replica)
                              << fsi_min(mirror->refused_loads, MOST_RELOAD_DOUBLINGS);
    return fsd_clock_ms() - mirror->pause_began_ms >= pause_ms;
}

static uint64_t wall_ms(void)
{
    return fsi_clock_ns(CLOCK_REALTIME) / FSI_MS;
}

static int check_next_slice(struct mirror *mirror, struct fsm_etcd *etcd, struct fsd_error *error)
{
    const int status = fsm_check_step(&mirror->check, etcd, &mirror->replica, error);

    if (status > 0)
        mirror->checked_ms = wall_ms();
    if (status != -EUCLEAN)
        return status < 0 ? status : 0;
    fsd_error_set(&mirror->divergence, "the map %s differs from etcd, and will be loaded again: %s",
                  mirror->config->map.text, error->text);
    fsd_log(LOG_WARNING, "%s", mirror->divergence.text);
    mirror->has_diverged = true;
    mirror->divergences++;
    return 0;
}

static int beat(struct mirror *mirror, struct fsm_etcd *etcd, struct fsd_error *error)
{
    const uint64_t asked_ms = wall_ms();
    int status =
        mirror->has_diverged ? fsm_etcd_ping(etcd, error) : check_next_slice(mirror, etcd, error);

    if (status < 0)
        return status;
    mirror->contact_ms = asked_ms;
    fsm_lag_add(&mirror->lag, (struct fsm_sample){etcd->latest_revision, asked_ms});
    status = fsm_store_check(&mirror->store, error);
    if (status < 0)
        return status;
    fsm_replica_retry(&mirror->replica);
    mirror->failures = 0;
    return 0;
}

/* Returns 0 when it is time to load again. */
static int stream(struct mirror *mirror, struct fsm_etcd *etcd, struct fsd_error *error)
{
    uint64_t beat_ms = fsd_clock_ms() + mirror->config->heartbeat_ms;
    int status = 0;

    while (status == 0 && !is_load_due(mirror)) {
        status = publish(mirror, state_while_streaming(mirror), NULL, error);
        if (status == 0)
            status = fsm_http_wait(&etcd->http, beat_ms - fsi_min(beat_ms, fsd_clock_ms()), error);
        if (status == 0 && fsd_clock_ms() >= beat_ms) {
            status = beat(mirror, etcd, error);
            beat_ms = fsd_clock_ms() + mirror->config->heartbeat_ms;
        }
    }
    return status;
}

static int converse(struct mirror *mirror, struct fsm_etcd *etcd, uint64_t opened_ms,
                    struct fsd_error *error)
{
    const bool loads = is_load_due(mirror);
    const uint32_t connections = etcd->http.connections;
    const struct fsm_sample sample = {etcd->latest_revision, opened_ms};
    int status = loads ? publish(mirror, "loading", NULL, error) : 0;

    if (status == 0 && loads)
        status = load(mirror, etcd, error);
    if (status == 0)
        status = fsm_etcd_stream(etcd, fsm_replica_sink(&mirror->replica), &mirror->position,
                                 mirror->last_failure == -EMSGSIZE, error);
    if (status < 0)
        return status;
    /* Any new connection, even one during the load, may have reached a restored cluster. */
    if (mirror->config->reload_delay_ms && (!loads || etcd->http.connections != connections))
        fsm_check_distrust(&mirror->check);
    if (!mirror->pause_began_ms)
        mirror->pause_began_ms = fsd_clock_ms();
    mirror->contact_ms = opened_ms;
    fsm_lag_add(&mirror->lag, sample);
    mirror->last_failure = 0;
    fsd_log(LOG_INFO, "%s the map %s at revision %" PRIu64 ", and following %s",
            loads ? "loaded" : "resumed", mirror->config->map.text, mirror->position.revision,
            endpoint_of(mirror));
    sd_notifyf(false, "STATUS=Following %s", endpoint_of(mirror));
    return stream(mirror, etcd, error);
}

static int run_session(struct mirror *mirror, struct fsd_error *error)
{
    const uint64_t opened_ms = wall_ms();
    struct fsm_etcd etcd;
    int status = fsm_etcd_open(&etcd, mirror->config, endpoint_of(mirror), mirror->stop_fd, error);

    if (status == 0)
        status = converse(mirror, &etcd, opened_ms, error);
    fsm_etcd_close(&etcd);
    /* From the same position, the stream would only send the same message again. */
    if (status == -EMSGSIZE)
        mirror->position.revision = 0;
    if (status == 0 || status == -ECANCELED || status == -ESTALE || status == -ENOSPC)
        return status;
    return FSD_FAIL(error, status, "%s: %s", endpoint_of(mirror), error->text);
}

static void leave_store(struct mirror *mirror)
{
    fsm_replica_close(&mirror->replica, &mirror->store);
    fsm_store_close(&mirror->store);
    fsm_check_reset(&mirror->check, 0);
    mirror->position.revision = 0;
}

/* A failure that goes on is logged for each endpoint, and from then on once a minute. */
static void report(struct mirror *mirror, int status, struct fsd_error *failure)
{
    const char *const state = status == -ENOSPC ? FSI_MIRROR_FULL : "retrying";
    struct fsd_error ignored;

    fsd_log_sanitize(failure->text);
    if (status != mirror->last_failure || mirror->failures < mirror->config->endpoints.count ||
        fsd_clock_ms() >= mirror->logged_ms + LOG_AGAIN_MS) {
        fsd_log(LOG_WARNING, "%s", failure->text);
        mirror->last_failure = status;
        mirror->logged_ms = fsd_clock_ms();
    }
    sd_notifyf(false, "STATUS=Retrying: %s", failure->text);
    if (mirror->store.client &&
        (publish(mirror, state, failure->text, &ignored) < 0 || status == -ESTALE ||
         fsm_store_check(&mirror->store, &ignored) < 0))
        leave_store(mirror);
}

/* The pause doubles with each round of the endpoints. False: the mirror is to stop. */
static bool back_off(struct mirror *mirror, int status)
{
    const uint32_t count = mirror->config->endpoints.count;
    const uint64_t rounds = fsi_min(mirror->failures++ / count, 16);
    const uint64_t pause_ms = fsi_min(FIRST_PAUSE_MS << rounds, LONGEST_PAUSE_MS) *
                              (status == -ENOSPC || status == -EACCES ? COSTLY_PAUSE_FACTOR : 1);
    struct pollfd stop = {.fd = mirror->stop_fd, .events = POLLIN};

    mirror->endpoint = (mirror->endpoint + 1) % count;
    /* Hosts that fail together must not try again together. */
    return poll(&stop, 1, (int)(pause_ms - (uint64_t)random() % (pause_ms / 2))) <= 0;
}

int fsm_follow(const struct fsm_config *config, int stop_fd, struct fsd_error *error)
{
    struct mirror mirror = {.config = config,
                            .stop_fd = stop_fd,
                            .endpoint = (uint32_t)random() % config->endpoints.count};

    for (;;) {
        int status = mirror.store.client ? 0 : fsm_store_open(&mirror.store, config, error);
        if (status == -EINVAL)
            return status;
        while (status == 0)
            status = run_session(&mirror, error);
        if (status == -ECANCELED)
            break;
        report(&mirror, status, error);
        if (!back_off(&mirror, status))
            break;
    }
    if (mirror.store.client)
        (void)publish(&mirror, "stopped", NULL, error);
    leave_store(&mirror);
    return 0;
}
