#include "daemon/mirror/follow.h"

#include "daemon/base/clock.h"
#include "daemon/base/log.h"
#include "daemon/mirror/etcd.h"
#include "daemon/mirror/replica.h"
#include "shm/base/ref.h"
#include "shm/mirror.h"

#include <inttypes.h>
#include <poll.h>
#include <systemd/sd-daemon.h>

#define FIRST_PAUSE_MS UINT64_C(100)
#define LONGEST_PAUSE_MS 4000U
/* A load that cannot fit fills the store for a moment, and a login costs etcd a slow hash. */
#define COSTLY_PAUSE_FACTOR 15U
#define LEAST_RELOAD_DELAY_MS 1000U
#define MOST_RELOAD_DOUBLINGS 8U
#define LOG_AGAIN_MS 60000U
#define NEVER UINT64_MAX

struct mirror {
    const struct fsm_config *config;
    int stop_fd;
    struct fsm_store store;
    struct fsm_replica replica;
    struct fsm_position position; /* of the replica */
    uint64_t whole_revision;      /* the last at which no change waited for room */
    uint32_t endpoint;
    uint64_t reload_due_ms;
    uint64_t contact_ms;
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

/* What is wrong though the mirror follows. */
static const char *shortcoming(const struct mirror *mirror)
{
    void *const unfit = json_object_iter(mirror->replica.unfit);

    if (json_object_size(mirror->replica.waiting))
        return "the store is full, so changes wait; raise max-size, or delete keys";
    if (mirror->refused_loads)
        return "the store had no room for a load beside the map; raise max-size, or delete keys";
    return unfit ? json_string_value(json_object_iter_value(unfit)) : "";
}

static int publish(struct mirror *mirror, const char *state, const char *failure,
                   struct fsd_error *error)
{
    const size_t waiting = json_object_size(mirror->replica.waiting);

    if (!waiting || !mirror->position.revision)
        mirror->whole_revision = mirror->position.revision;
    const struct fsm_status status = {
        .state = waiting && strcmp(state, FSI_MIRROR_FOLLOWING) == 0 ? FSI_MIRROR_FULL : state,
        .endpoint = endpoint_of(mirror),
        .error = failure ? failure : shortcoming(mirror),
        .revision = mirror->whole_revision,
        .contact_ms = mirror->contact_ms,
        .skipped = waiting + json_object_size(mirror->replica.unfit),
        .loads = mirror->loads};
    return fsm_store_publish(&mirror->store, &status, error);
}

static int load(struct mirror *mirror, struct fsm_etcd *etcd, struct fsd_error *error)
{
    struct fsm_replica fresh;
    struct fsm_position position;

    /* If this fails, the next session goes on with the old map if it can, and sets a new time. */
    mirror->reload_due_ms = NEVER;
    int status = fsm_replica_begin(&fresh, &mirror->store, error);
    if (status == 0)
        status = fsm_etcd_read(etcd, fsm_replica_sink(&fresh), &position, error);
    if (status == 0)
        status = fsm_replica_commit(&fresh, &mirror->store, error);
    fsm_replica_close(status == 0 ? &mirror->replica : &fresh, &mirror->store);
    mirror->refused_loads += status == -ENOSPC;
    if (status < 0)
        return status;
    mirror->refused_loads = 0;
    mirror->replica = fresh;
    mirror->position = position;
    mirror->loads++;
    return 0;
}

/* The delay grows with the map, since the work that it has to spread does. */
static void plan_reload(struct mirror *mirror)
{
    struct fs_map_info info = {0};

    if (!mirror->config->reload_delay_ms || mirror->reload_due_ms != NEVER)
        return;
    (void)fs_map_stat(mirror->replica.map, &info, sizeof info);
    const uint64_t longest_ms =
        mirror->config->reload_delay_ms * (info.entries + info.bytes / 1024);
    const uint64_t delay_ms = LEAST_RELOAD_DELAY_MS + (uint64_t)random() % (longest_ms + 1);
    mirror->reload_due_ms =
        fsd_clock_ms() + (delay_ms << fsi_min(mirror->refused_loads, MOST_RELOAD_DOUBLINGS));
}

static uint64_t wall_ms(void)
{
    return fsi_clock_ns(CLOCK_REALTIME) / FSI_MS;
}

static int beat(struct mirror *mirror, struct fsm_etcd *etcd, struct fsd_error *error)
{
    const uint64_t asked_ms = wall_ms();
    bool is_overtaken;
    int status = fsm_etcd_ping(etcd, &is_overtaken, error);

    if (is_overtaken)
        plan_reload(mirror);
    if (status < 0)
        return status;
    mirror->contact_ms = asked_ms;
    status = fsm_store_check(&mirror->store, error);
    if (status == 0)
        status = fsm_replica_tend(&mirror->replica, error);
    if (status == 0)
        mirror->failures = 0;
    return status;
}

/* Returns 0 when it is time to load again. */
static int stream(struct mirror *mirror, struct fsm_etcd *etcd, struct fsd_error *error)
{
    uint64_t beat_ms = fsd_clock_ms() + mirror->config->heartbeat_ms;
    int status = 0;

    for (uint64_t now_ms; status == 0 && (now_ms = fsd_clock_ms()) < mirror->reload_due_ms;) {
        status = publish(mirror, FSI_MIRROR_FOLLOWING, NULL, error);
        if (status == 0 && now_ms < beat_ms) {
            status = fsm_etcd_wait(etcd, fsi_min(beat_ms, mirror->reload_due_ms) - now_ms, error);
        } else if (status == 0) {
            status = beat(mirror, etcd, error);
            beat_ms = fsd_clock_ms() + mirror->config->heartbeat_ms;
        }
    }
    return status;
}

static int converse(struct mirror *mirror, struct fsm_etcd *etcd, struct fsd_error *error)
{
    const bool loads = !mirror->position.revision || fsd_clock_ms() >= mirror->reload_due_ms;
    const uint32_t connections = etcd->http.connections;
    const uint64_t start_ms = wall_ms();
    int status = loads ? publish(mirror, "loading", NULL, error) : 0;

    if (status == 0 && loads)
        status = load(mirror, etcd, error);
    if (status == 0)
        status = fsm_etcd_stream(etcd, fsm_replica_sink(&mirror->replica), &mirror->position,
                                 mirror->last_failure == -EMSGSIZE, error);
    if (status < 0)
        return status;
    /* Any new connection, even one during the load, may have reached a restored cluster. */
    if (!loads || etcd->http.connections != connections)
        plan_reload(mirror);
    mirror->contact_ms = start_ms;
    mirror->last_failure = 0;
    fsd_log(LOG_INFO, "%s the map %s at revision %" PRIu64 ", and following %s",
            loads ? "loaded" : "resumed", mirror->config->map.text, mirror->position.revision,
            endpoint_of(mirror));
    sd_notifyf(false, "STATUS=Following %s", endpoint_of(mirror));
    return stream(mirror, etcd, error);
}

static int run_session(struct mirror *mirror, struct fsd_error *error)
{
    struct fsm_etcd etcd;
    int status = fsm_etcd_open(&etcd, mirror->config, endpoint_of(mirror), mirror->stop_fd, error);

    if (status == 0)
        status = converse(mirror, &etcd, error);
    fsm_etcd_close(&etcd);
    if (status == 0 || status == -ECANCELED || status == -ESTALE || status == -ENOSPC)
        return status;
    return FSD_FAIL(error, status, "%s: %s", endpoint_of(mirror), error->text);
}

static void leave_store(struct mirror *mirror)
{
    fsm_replica_close(&mirror->replica, &mirror->store);
    fsm_store_close(&mirror->store);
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
                            .endpoint = (uint32_t)random() % config->endpoints.count,
                            .reload_due_ms = NEVER};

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
