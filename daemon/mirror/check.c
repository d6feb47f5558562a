#include "daemon/mirror/check.h"

#include "shm/base/ref.h"

#include <inttypes.h>

/* A slice has this many keys. Each KiB of a pair counts as one more, since etcd has to read it. */
#define SLICE_KEYS 500U
#define BYTES_FOR_A_KEY 1024U

struct slice {
    const struct fsm_replica *replica;
    uint64_t revision; /* of the map */
    uint64_t room;     /* for further keys, while it is being cut */
    uint64_t count;
    struct fsm_key end; /* the first key after it; empty for the last of a pass */
};

static bool extend_slice(void *arg, struct fsm_key key, size_t value_len)
{
    struct slice *const slice = arg;

    if (slice->room == 0) {
        slice->end = fsm_key_copy(key);
        return false;
    }
    slice->room -= fsi_min(slice->room, 1 + (key.len + value_len) / BYTES_FOR_A_KEY);
    slice->count++;
    return true;
}

static int compare_pair(void *arg, const struct fsm_change *pair, struct fsd_error *error)
{
    const struct slice *const slice = arg;
    const int status =
        pair->revision > slice->revision ? -EUCLEAN : fsm_replica_find(slice->replica, pair);

    if (status != -EUCLEAN)
        return status < 0 ? fsm_store_fail(status, error) : 0;
    return FSD_FAIL(error, -EUCLEAN, "it lacks etcd's value of the key '%s'",
                    fsm_key_show(pair->key).text);
}

static int compare_slice(struct slice *slice, struct fsm_etcd *etcd, const struct fsm_query *query,
                         struct fsm_summary *summary, struct fsd_error *error)
{
    const int status =
        fsm_etcd_read(etcd, query, (struct fsm_sink){compare_pair, slice}, summary, error);

    if (status == -ENODATA)
        return FSD_FAIL(error, -EUCLEAN,
                        "it lacks changes, and etcd has compacted its revision %" PRIu64,
                        slice->revision);
    if (status == 0 && summary->count != slice->count)
        return FSD_FAIL(error, -EUCLEAN,
                        "from the key '%s' on, it has %" PRIu64 " keys where etcd has %" PRIu64,
                        fsm_key_show(query->range.from).text, slice->count, summary->count);
    return status;
}

static int check_slice(struct fsm_check *check, struct slice *slice, struct fsm_etcd *etcd,
                       struct fsd_error *error)
{
    struct fsm_query query = {.range = {check->next_key, slice->end},
                              .changed_after = check->trusted,
                              .first_page_keys = slice->count + 1,
                              .timeout_ms = etcd->http.config->timeout_ms};
    struct fsm_summary summary = {.position.revision = check->trusted};
    /* While etcd stays at the trusted revision, there is nothing new to compare. */
    int status = etcd->latest_revision == check->trusted ? fsm_etcd_ping(etcd, error) : 0;

    if (status == 0 && etcd->latest_revision != check->trusted)
        status = compare_slice(slice, etcd, &query, &summary, error);
    if (check->next_key.len == 0) {
        check->map_at_start = slice->revision;
        check->etcd_at_start = summary.position.revision;
    }
    if (status != -EUCLEAN)
        return status;

    check->etcd_at_start = 0;
    query.revision = slice->revision;
    status = compare_slice(slice, etcd, &query, &summary, error);
    if (status == 0)
        fsm_http_expect(&etcd->http);
    return status;
}

static int end_pass(struct fsm_check *check, const struct fsm_replica *replica,
                    struct fsm_position *position, struct fsd_error *error)
{
    const int status = fsm_replica_verify(replica, error);

    if (status < 0)
        return status;
    /* If the map has changed, the slices were compared with different states of it. */
    if (position->revision == check->map_at_start)
        position->revision = fsi_max(position->revision, check->etcd_at_start);
    check->trusted = check->map_at_start;
    return 1;
}

/* To send a pair costs etcd much more than to pass over it, so reload-delay sets that pace. */
static uint64_t slice_keys(const struct fsm_check *check, const struct fsm_config *config)
{
    if (check->trusted)
        return SLICE_KEYS;
    return fsi_max(config->heartbeat_ms / config->reload_delay_ms, 1);
}

int fsm_check_step(struct fsm_check *check, struct fsm_etcd *etcd,
                   const struct fsm_replica *replica, struct fsd_error *error)
{
    struct slice slice = {.replica = replica,
                          .revision = etcd->position->revision,
                          .room = slice_keys(check, etcd->http.config)};
    int status = fsm_replica_walk(replica, check->next_key, extend_slice, &slice, error);

    if (status == 0)
        status = check_slice(check, &slice, etcd, error);
    fsm_key_free(status < 0 ? slice.end : check->next_key);
    if (status < 0)
        return status;
    check->next_key = slice.end;
    return slice.end.len ? 0 : end_pass(check, replica, etcd->position, error);
}

void fsm_check_reset(struct fsm_check *check, uint64_t revision)
{
    fsm_key_free(check->next_key);
    *check = (struct fsm_check){.trusted = revision};
}

void fsm_check_distrust(struct fsm_check *check)
{
    check->trusted = 0;
    check->map_at_start = 0;
}

uint64_t fsm_check_pass_ms(const struct fsm_config *config, const struct fsm_replica *replica)
{
    struct fs_map_info info = {0};

    (void)fs_map_stat(replica->map, &info, sizeof info);
    return (1 + (info.entries + info.bytes / BYTES_FOR_A_KEY) / SLICE_KEYS) * config->heartbeat_ms;
}
