/*
 * JSON over HTTP to one endpoint: one call at a time, and beside it a reply that streams.
 *
 * The stream's messages are held back during a call, so that the caller can compare the reply with
 * a map that stands still. Whatever waits fails with -ECANCELED once stop_fd is readable, and with
 * -EMSGSIZE for a message above 64 MiB.
 */
#ifndef FSD_MIRROR_HTTP_H
#define FSD_MIRROR_HTTP_H

#include "daemon/base/array.h"
#include "daemon/mirror/config.h"

#include <curl/curl.h>
#include <jansson.h>
#include <stdbool.h>

struct fsm_transfer {
    CURL *curl;
    struct curl_slist *headers;
    FSD_ARRAY(char) body;
    bool is_too_long;
    bool is_done;
    CURLcode result;
    char cause[CURL_ERROR_SIZE];
};

struct fsm_receiver {
    int (*receive)(void *arg, const json_t *message, struct fsd_error *error);
    void *arg;
};

struct fsm_http {
    const struct fsm_config *config;
    const char *endpoint;
    int stop_fd;
    CURLM *multi;
    char *ca; /* this and the next two: the text of those files, or NULL */
    char *cert;
    char *key;
    char authorization[FSM_TEXT_MAX]; /* a header line, or empty */
    uint32_t connections;             /* how many it has tried to open */
    struct fsm_transfer stream;
    size_t stream_searched; /* so many bytes of its body hold no newline */
    uint64_t stream_due_ms; /* when its silence becomes a failure, or 0 */
    struct fsm_receiver receiver;
};

/* Reads the certificates. It must be closed even if this fails. */
int fsm_http_open(struct fsm_http *http, const struct fsm_config *config, const char *endpoint,
                  int stop_fd, struct fsd_error *error);
void fsm_http_close(struct fsm_http *http);

/* Any JSON is a reply, whatever its HTTP status. The caller releases it. */
int fsm_http_call(struct fsm_http *http, const char *path, const json_t *request,
                  uint64_t timeout_ms, json_t **reply, struct fsd_error *error);

/* Starts the stream, each line of which is a message. */
int fsm_http_stream(struct fsm_http *http, const char *path, const json_t *request,
                    struct fsm_receiver receiver, struct fsd_error *error);

/* The stream owes a message. Unless it sends something within the timeout, a wait fails. */
void fsm_http_expect(struct fsm_http *http);

/* Waits until something arrives, for at most that long, and hands on the stream's messages. */
int fsm_http_wait(struct fsm_http *http, uint64_t ms, struct fsd_error *error);

#endif
