#include "daemon/mirror/etcd.h"

#include "daemon/base/clock.h"
#include "shm/base/ref.h"

#include <inttypes.h>
#include <string.h>

/*
 * etcd can limit a page only by its number of keys, and counts all the remaining ones for each. So
 * pages start small, and grow while they stay under PAGE_BYTES.
 */
#define FIRST_PAGE_KEYS 16U
#define PAGE_KEYS 25000U
#define PAGE_BYTES (4U << 20)
#define PAGE_GROWTH 16U
/*
 * Pages and logins get this many times the timeout. A member that many hosts ask for them at once
 * is slow, and would be slower if they all started again.
 */
#define PATIENCE 12U

static int call(struct fsm_etcd *etcd, const char *path, const json_t *request, uint64_t timeout_ms,
                json_t **reply, struct fsd_error *error)
{
    const int status = fsm_http_call(&etcd->http, path, request, timeout_ms, reply, error);
    if (status == -EMSGSIZE && etcd->position)
        etcd->position->revision = 0;
    return status < 0 ? status : fsm_gateway_check(*reply, error);
}

static int log_in(struct fsm_etcd *etcd, struct fsd_error *error)
{
    struct fsm_http *const http = &etcd->http;
    struct fsm_text user;
    struct fsm_text password;
    json_t *reply = NULL;
    int status = fsm_config_read_login(http->config, &user, &password, error);
    if (status < 0)
        return status;
    json_t *const request = json_pack("{s:s, s:s}", "name", user.text, "password", password.text);
    if (!request)
        return FSD_FAIL(error, -EINVAL, "the user or the password is not UTF-8");

    http->authorization[0] = '\0';
    status = call(etcd, "/v3/auth/authenticate", request, http->config->timeout_ms * PATIENCE,
                  &reply, error);
    const char *const token = json_string_value(json_object_get(reply, "token"));
    if (token && !strpbrk(token, "\r\n"))
        (void)snprintf(http->authorization, sizeof http->authorization, "Authorization: %s", token);
    json_decref(request);
    json_decref(reply);
    return status;
}

/* It logs in whenever etcd asks for that. The caller releases the reply even after a failure. */
static int call_range(struct fsm_etcd *etcd, const json_t *request, uint64_t timeout_ms,
                      json_t **reply, struct fsd_error *error)
{
    int status = call(etcd, "/v3/kv/range", request, timeout_ms, reply, error);
    if (status != -EACCES || !etcd->http.config->password_file.size)
        return status;
    status = log_in(etcd, error);
    if (status < 0)
        return status;
    json_decref(*reply);
    return call(etcd, "/v3/kv/range", request, timeout_ms, reply, error);
}

/* It reads one key, since a count of the range would cost etcd a walk of all of it. */
static int ping(struct fsm_etcd *etcd, uint64_t revision, struct fsd_error *error)
{
    json_t *const request = fsm_gateway_range(&etcd->http.config->prefix, NULL);
    json_t *reply;

    json_object_del(request, "range_end");
    json_object_set_new(request, "count_only", json_true());
    json_object_set_new(request, "revision", json_sprintf("%" PRIu64, revision));
    const int status = call_range(etcd, request, etcd->http.config->timeout_ms, &reply, error);
    etcd->pinged_revision = fsm_gateway_position(reply).revision;
    json_decref(request);
    json_decref(reply);
    return status;
}

int fsm_etcd_ping(struct fsm_etcd *etcd, bool *is_overtaken, struct fsd_error *error)
{
    const int status = ping(etcd, etcd->pinged_revision, error);

    *is_overtaken = status == -ENODATA;
    return *is_overtaken ? ping(etcd, 0, error) : status;
}

int fsm_etcd_open(struct fsm_etcd *etcd, const struct fsm_config *config, const char *endpoint,
                  int stop_fd, struct fsd_error *error)
{
    *etcd = (struct fsm_etcd){0};
    const int status = fsm_http_open(&etcd->http, config, endpoint, stop_fd, error);
    return status < 0 ? status : ping(etcd, 0, error);
}

void fsm_etcd_close(struct fsm_etcd *etcd)
{
    fsm_http_close(&etcd->http);
}

struct reading {
    struct fsm_sink sink;
    struct fsm_position position;
    json_t *request; /* for the next page, or NULL after the last */
    uint64_t limit;
};

static int take_page(struct reading *reading, const struct fsm_text *prefix, const json_t *page,
                     struct fsd_error *error)
{
    const json_t *const pairs = json_object_get(page, "kvs");
    const size_t count = json_array_size(pairs);
    const bool has_more = json_is_true(json_object_get(page, "more"));
    uint64_t bytes = 1;
    int status = 0;

    if (!reading->position.revision)
        reading->position = fsm_gateway_position(page);
    if (!reading->position.revision || (has_more && count == 0))
        return FSD_FAIL(error, -EPROTO, "a page has no revision, or no keys");
    for (size_t i = 0; i < count && status == 0; i++) {
        const json_t *const pair = json_array_get(pairs, i);
        bytes += json_string_length(json_object_get(pair, "key")) +
                 json_string_length(json_object_get(pair, "value"));
        status = fsm_gateway_apply(pair, false, prefix, reading->sink, error);
    }
    json_decref(reading->request);
    reading->request =
        has_more ? fsm_gateway_range(prefix, json_array_get(pairs, count - 1)) : NULL;
    reading->limit =
        fsi_min(fsi_min(count * PAGE_GROWTH, PAGE_KEYS), count * PAGE_BYTES / bytes + 1);
    return status;
}

int fsm_etcd_read(struct fsm_etcd *etcd, struct fsm_sink sink, struct fsm_position *position,
                  struct fsd_error *error)
{
    const struct fsm_config *const config = etcd->http.config;
    struct reading reading = {.sink = sink,
                              .request = fsm_gateway_range(&config->prefix, NULL),
                              .limit = FIRST_PAGE_KEYS};
    int status = 0;

    while (status == 0 && reading.request) {
        json_t *page;
        json_object_set_new(reading.request, "limit", json_sprintf("%" PRIu64, reading.limit));
        json_object_set_new(reading.request, "revision",
                            json_sprintf("%" PRIu64, reading.position.revision));
        status = call_range(etcd, reading.request, config->timeout_ms * PATIENCE, &page, error);
        if (status == 0) {
            status = take_page(&reading, &config->prefix, page, error);
        } else if (status == -EMSGSIZE && reading.limit > 1) {
            reading.limit = fsi_min(reading.limit / 2, FIRST_PAGE_KEYS);
            status = 0;
        }
        json_decref(page);
    }
    json_decref(reading.request);
    *position = reading.position;
    return status;
}

/* A cluster that was restored from a backup starts its terms anew, and may keep its id. */
static int accept_stream(struct fsm_etcd *etcd, struct fsm_position member, struct fsd_error *error)
{
    const struct fsm_position mine = *etcd->position;

    if (member.cluster != mine.cluster || member.term < mine.term ||
        member.revision < mine.revision) {
        etcd->position->revision = 0;
        return FSD_FAIL(error, -ESPIPE,
                        "etcd was restored or replaced since the map got revision %" PRIu64
                        ", and is at %" PRIu64,
                        mine.revision, member.revision);
    }
    etcd->position->term = member.term;
    etcd->is_streaming = true;
    return 0;
}

/* If it fails, the position is given up: to apply part of a message again would take values back.
 */
static int apply_events(const struct fsm_etcd *etcd, const json_t *events, struct fsd_error *error)
{
    const uint64_t applied = etcd->position->revision;
    uint64_t latest = applied;
    int status = 0;

    for (size_t i = 0; i < json_array_size(events) && status == 0; i++) {
        const json_t *const event = json_array_get(events, i);
        const json_t *const pair = json_object_get(event, "kv");
        const char *const type = json_string_value(json_object_get(event, "type"));
        const uint64_t revision = fsm_gateway_number(pair, "mod_revision");

        if (revision == 0)
            status = FSD_FAIL(error, -EPROTO, "a change has no revision");
        else if (revision > applied)
            status = fsm_gateway_apply(pair, type && strcmp(type, "DELETE") == 0,
                                       &etcd->http.config->prefix, etcd->sink, error);
        latest = fsi_max(latest, revision);
    }
    etcd->position->revision = status == 0 ? latest : 0;
    return status;
}

static int receive(void *arg, const json_t *message, struct fsd_error *error)
{
    struct fsm_etcd *const etcd = arg;
    struct fsm_position *const position = etcd->position;
    const json_t *const result = json_object_get(message, "result");
    const json_t *const failure = json_object_get(message, "error");
    const char *const reason = json_string_value(json_object_get(result, "cancel_reason"));
    const int status = fsm_gateway_check(result                    ? result
                                         : json_is_object(failure) ? failure
                                                                   : message,
                                         error);

    /* Unlike a call's, this is not mended by a login within the session. */
    if (status < 0)
        return -EREMOTEIO;
    if (fsm_gateway_number(result, "compact_revision")) {
        fsd_error_set(error, "etcd has compacted the map's revision %" PRIu64, position->revision);
        position->revision = 0;
        return -ESPIPE;
    }
    if (json_is_true(json_object_get(result, "canceled")))
        return FSD_FAIL(error, -EREMOTEIO, "it cancelled the stream of changes: %s",
                        reason ? reason : "no reason given");
    if (!etcd->is_streaming)
        return accept_stream(etcd, fsm_gateway_position(result), error);
    if (json_object_get(result, "events"))
        return apply_events(etcd, json_object_get(result, "events"), error);
    /* A notice of progress, which keeps the position of a quiet prefix ahead of compactions. */
    position->revision = fsi_max(position->revision, fsm_gateway_position(result).revision);
    return 0;
}

int fsm_etcd_wait(struct fsm_etcd *etcd, uint64_t ms, struct fsd_error *error)
{
    const int status = fsm_http_wait(&etcd->http, ms, error);
    if (status == -EMSGSIZE)
        etcd->position->revision = 0;
    return status;
}

/*
 * It starts at the last revision applied, not the next. etcd accepts a start at the very revision
 * of a compaction, and then omits a delete that was made at it.
 */
int fsm_etcd_stream(struct fsm_etcd *etcd, struct fsm_sink sink, struct fsm_position *position,
                    bool may_be_too_long, struct fsd_error *error)
{
    const uint64_t deadline_ms = fsd_clock_ms() + etcd->http.config->timeout_ms;
    json_t *const range = fsm_gateway_range(&etcd->http.config->prefix, NULL);
    json_t *const request = json_pack("{s:o}", "create_request", range);

    json_object_set_new(range, "start_revision",
                        json_sprintf("%" PRIu64, position->revision + may_be_too_long));
    json_object_set_new(range, "progress_notify", json_true());
    etcd->position = position;
    etcd->sink = sink;
    int status = fsm_http_stream(&etcd->http, "/v3/watch", request,
                                 (struct fsm_receiver){receive, etcd}, error);
    json_decref(request);
    while (status == 0 && !etcd->is_streaming) {
        const uint64_t now_ms = fsd_clock_ms();
        status = now_ms < deadline_ms
                     ? fsm_etcd_wait(etcd, deadline_ms - now_ms, error)
                     : FSD_FAIL(error, -ENOTCONN, "it did not open the stream of changes in time");
    }
    return status;
}
