#include "daemon/mirror/etcd.h"

#include "daemon/mirror/diagnosis.h"
#include "shm/base/ref.h"

#include <ctype.h>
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
    return status < 0 ? status : fsm_gateway_check(*reply, error);
}

static bool has_outer_blank(const struct fsm_text *text)
{
    return isblank((uint8_t)text->text[0]) || isblank((uint8_t)text->text[text->size - 2]);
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
    if (status == -EACCES && (has_outer_blank(&user) || has_outer_blank(&password)))
        fsd_error_set(error, "%s; one of them begins or ends with a blank, which counts",
                      error->text);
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

    if (status == -EACCES && etcd->http.config->password_file.size) {
        status = log_in(etcd, error);
        if (status < 0)
            return status;
        json_decref(*reply);
        status = call(etcd, "/v3/kv/range", request, timeout_ms, reply, error);
    }
    if (status == 0)
        etcd->latest_revision = fsm_gateway_position(*reply).revision;
    return status;
}

/* It reads one key, since a count of the range would cost etcd a walk of all of it. */
int fsm_etcd_ping(struct fsm_etcd *etcd, struct fsd_error *error)
{
    json_t *const request = fsm_gateway_range(&etcd->http.config->prefix, (struct fsm_range){0});
    json_t *reply;

    json_object_del(request, "range_end");
    json_object_set_new(request, "count_only", json_true());
    const int status = call_range(etcd, request, etcd->http.config->timeout_ms, &reply, error);
    json_decref(request);
    json_decref(reply);
    return status;
}

int fsm_etcd_open(struct fsm_etcd *etcd, const struct fsm_config *config, const char *endpoint,
                  int stop_fd, struct fsd_error *error)
{
    *etcd = (struct fsm_etcd){0};
    int status = fsm_http_open(&etcd->http, config, endpoint, stop_fd, error);

    if (status == 0)
        status = fsm_etcd_ping(etcd, error);
    if (status < 0)
        fsm_diagnose(endpoint, error);
    return status;
}

void fsm_etcd_close(struct fsm_etcd *etcd)
{
    fsm_http_close(&etcd->http);
}

struct reading {
    struct fsm_sink sink;
    uint64_t revision; /* 0 until the first page, if the latest is wanted */
    struct fsm_summary summary;
    json_t *request;
    uint64_t limit; /* of the next page; 0 after the last */
};

static int take_page(struct reading *reading, const struct fsm_text *prefix, const json_t *page,
                     struct fsd_error *error)
{
    const json_t *const pairs = json_object_get(page, "kvs");
    const size_t count = json_array_size(pairs);
    const bool has_more = json_is_true(json_object_get(page, "more"));
    uint64_t bytes = 1;
    int status = 0;

    if (!reading->summary.position.revision)
        reading->summary =
            (struct fsm_summary){fsm_gateway_position(page), fsm_gateway_number(page, "count")};
    if (!reading->revision)
        reading->revision = reading->summary.position.revision;
    if (!reading->revision || (has_more && count == 0))
        return FSD_FAIL(error, -EPROTO, "a page has no revision, or no keys");
    for (size_t i = 0; i < count && status == 0; i++) {
        const json_t *const pair = json_array_get(pairs, i);
        bytes += json_string_length(json_object_get(pair, "key")) +
                 json_string_length(json_object_get(pair, "value"));
        status = fsm_gateway_apply(pair, false, prefix, reading->sink, error);
    }
    reading->limit = 0;
    if (status == 0 && has_more) {
        fsm_gateway_start_after(reading->request, json_array_get(pairs, count - 1));
        reading->limit =
            fsi_min(fsi_min(count * PAGE_GROWTH, PAGE_KEYS), count * PAGE_BYTES / bytes + 1);
    }
    return status;
}

int fsm_etcd_read(struct fsm_etcd *etcd, const struct fsm_query *query, struct fsm_sink sink,
                  struct fsm_summary *summary, struct fsd_error *error)
{
    const struct fsm_config *const config = etcd->http.config;
    const uint64_t timeout_ms =
        query->timeout_ms ? query->timeout_ms : config->timeout_ms * PATIENCE;
    struct reading reading = {.sink = sink,
                              .revision = query->revision,
                              .request = fsm_gateway_range(&config->prefix, query->range),
                              .limit = query->first_page_keys ? query->first_page_keys
                                                              : FIRST_PAGE_KEYS};
    int status = 0;

    if (query->changed_after)
        fsm_gateway_set_number(reading.request, "min_mod_revision", query->changed_after + 1);
    while (status == 0 && reading.limit) {
        json_t *page;
        fsm_gateway_set_number(reading.request, "limit", reading.limit);
        fsm_gateway_set_number(reading.request, "revision", reading.revision);
        status = call_range(etcd, reading.request, timeout_ms, &page, error);
        if (status == 0) {
            status = take_page(&reading, &config->prefix, page, error);
        } else if (status == -EMSGSIZE && reading.limit > 1) {
            reading.limit = fsi_min(reading.limit / 2, FIRST_PAGE_KEYS);
            status = 0;
        }
        json_decref(page);
    }
    json_decref(reading.request);
    *summary = reading.summary;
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

/* A failure gives up the position: to apply part of a message again would take values back. */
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

    /* Unlike a call's, a refusal here is not mended by a login within the session. */
    if (status < 0)
        return status == -EMSGSIZE ? status : -EREMOTEIO;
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

/*
 * It starts at the last revision applied, not the next. etcd accepts a start at the very revision
 * of a compaction, and then omits a delete that was made at it.
 */
int fsm_etcd_stream(struct fsm_etcd *etcd, struct fsm_sink sink, struct fsm_position *position,
                    bool may_be_too_long, struct fsd_error *error)
{
    json_t *const range = fsm_gateway_range(&etcd->http.config->prefix, (struct fsm_range){0});
    json_t *const request = json_pack("{s:o}", "create_request", range);

    fsm_gateway_set_number(range, "start_revision", position->revision + may_be_too_long);
    json_object_set_new(range, "progress_notify", json_true());
    etcd->position = position;
    etcd->sink = sink;
    int status = fsm_http_stream(&etcd->http, "/v3/watch", request,
                                 (struct fsm_receiver){receive, etcd}, error);
    json_decref(request);
    while (status == 0 && !etcd->is_streaming) {
        fsm_http_expect(&etcd->http);
        status = fsm_http_wait(&etcd->http, UINT64_MAX, error);
    }
    return status;
}
