#include "daemon/mirror/http.h"

#include "daemon/base/clock.h"
#include "daemon/config/text.h"
#include "shm/base/ref.h"

#include <string.h>

#define MESSAGE_MAX_MIB 64U
#define KEEPALIVE_S 5L

/* The rest of a body that is too long is read and dropped, so that its connection lasts. */
static size_t on_body(char *bytes, size_t size, size_t len, void *arg)
{
    struct fsm_transfer *const transfer = arg;
    (void)size;
    transfer->is_too_long |= transfer->body.count + len > MESSAGE_MAX_MIB << 20;
    if (transfer->is_too_long)
        return len;
    while (transfer->body.capacity <= transfer->body.count + len)
        transfer->body.items = fsd_array_grow(transfer->body.items, &transfer->body.capacity, 1);
    memcpy(transfer->body.items + transfer->body.count, bytes, len);
    transfer->body.count += len;
    return len;
}

static int on_socket(void *arg, curl_socket_t socket, curlsocktype purpose)
{
    struct fsm_http *const http = arg;
    (void)socket, (void)purpose;
    http->connections++;
    return CURL_SOCKOPT_OK;
}

/*
 * libcurl prefers the text to the file, whose line ends OpenSSL may not understand. With a TLS
 * library that cannot take the text, it reads the file.
 */
static void set_pem(CURL *curl, CURLoption file_option, const struct fsm_text *file,
                    CURLoption text_option, char *text)
{
    if (!text)
        return;
    curl_easy_setopt(curl, file_option, file->text);
    curl_easy_setopt(curl, text_option,
                     (&(struct curl_blob){text, strlen(text), CURL_BLOB_NOCOPY}));
}

static void set_certificates(CURL *curl, const struct fsm_http *http)
{
    set_pem(curl, CURLOPT_CAINFO, &http->config->ca_file, CURLOPT_CAINFO_BLOB, http->ca);
    set_pem(curl, CURLOPT_SSLCERT, &http->config->cert_file, CURLOPT_SSLCERT_BLOB, http->cert);
    set_pem(curl, CURLOPT_SSLKEY, &http->config->key_file, CURLOPT_SSLKEY_BLOB, http->key);
    if (http->ca)
        curl_easy_setopt(curl, CURLOPT_CAPATH, NULL);
    curl_easy_setopt(curl, CURLOPT_KEYPASSWD, ""); /* or it would ask on the terminal */
}

static int start(struct fsm_http *http, struct fsm_transfer *transfer, const char *path,
                 const json_t *request, uint64_t timeout_ms, struct fsd_error *error)
{
    /* With hasleader, a member that is cut off from its cluster ends the stream. */
    const char *const headers[] = {"Content-Type: application/json",
                                   "Expect:", "Grpc-Metadata-hasleader: true", http->authorization};
    char url[FSM_URL_MAX + 32];
    char *const body = json_dumps(request, JSON_COMPACT);
    CURL *const curl = curl_easy_init();

    *transfer = (struct fsm_transfer){.curl = curl};
    for (size_t i = 0; i < sizeof headers / sizeof *headers && headers[i][0]; i++)
        transfer->headers = curl_slist_append(transfer->headers, headers[i]);
    (void)snprintf(url, sizeof url, "%s%s", http->endpoint, path);
    curl_easy_setopt(curl, CURLOPT_URL, url);
    curl_easy_setopt(curl, CURLOPT_PROXY, "");
    curl_easy_setopt(curl, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, transfer->headers);
    curl_easy_setopt(curl, CURLOPT_COPYPOSTFIELDS, body);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, (long)timeout_ms);
#if LIBCURL_VERSION_NUM >= 0x075700
    curl_easy_setopt(curl, CURLOPT_QUICK_EXIT, 1L); /* or a time-out waits for the name server */
#endif
    curl_easy_setopt(curl, CURLOPT_TCP_KEEPALIVE, 1L);
    curl_easy_setopt(curl, CURLOPT_TCP_KEEPIDLE, KEEPALIVE_S);
    curl_easy_setopt(curl, CURLOPT_TCP_KEEPINTVL, KEEPALIVE_S);
    curl_easy_setopt(curl, CURLOPT_SOCKOPTFUNCTION, on_socket);
    curl_easy_setopt(curl, CURLOPT_SOCKOPTDATA, http);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, transfer);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, transfer->cause);
    curl_easy_setopt(curl, CURLOPT_PRIVATE, transfer);
    set_certificates(curl, http);
    free(body);

    const CURLMcode code = curl_multi_add_handle(http->multi, curl);
    return code == CURLM_OK ? 0 : FSD_FAIL(error, -EIO, "libcurl: %s", curl_multi_strerror(code));
}

static void release(const struct fsm_http *http, struct fsm_transfer *transfer)
{
    curl_multi_remove_handle(http->multi, transfer->curl);
    curl_easy_cleanup(transfer->curl);
    curl_slist_free_all(transfer->headers);
    FSD_CLEAR(transfer->body);
}

static int outcome(const struct fsm_transfer *transfer, struct fsd_error *error)
{
    if (transfer->result != CURLE_OK)
        return FSD_FAIL(error, -ENOTCONN, "%s",
                        transfer->cause[0] ? transfer->cause
                                           : curl_easy_strerror(transfer->result));
    if (transfer->is_too_long)
        return FSD_FAIL(error, -EMSGSIZE, "a reply is longer than %u MiB", MESSAGE_MAX_MIB);
    return 0;
}

/*
 * The error quotes only the start of a refusal in plain text. Anything else may hold a value or a
 * token.
 */
static int parse(const struct fsm_transfer *transfer, size_t from, size_t to, json_t **message,
                 struct fsd_error *error)
{
    const char *const text = to > from ? transfer->body.items + from : "";
    long code = 0;
    *message = json_loadb(text, to - from, 0, NULL);
    if (*message)
        return 0;

    curl_easy_getinfo(transfer->curl, CURLINFO_RESPONSE_CODE, &code);
    const char *const newline = memchr(text, '\n', to - from);
    const size_t len = code < 400 ? 0 : newline ? (size_t)(newline - text) : to - from;
    return FSD_FAIL(error, -EPROTO, "the reply is not from etcd's JSON gateway (HTTP %ld%s%.*s)",
                    code, len ? ": " : "", (int)fsi_min(len, 200), text);
}

static int hand_on(const struct fsm_http *http, size_t from, size_t to, struct fsd_error *error)
{
    json_t *message;
    int status = parse(&http->stream, from, to, &message, error);
    if (status == 0)
        status = http->receiver.receive(http->receiver.arg, message, error);
    json_decref(message);
    return status;
}

static int drain_stream(struct fsm_http *http, struct fsd_error *error)
{
    struct fsm_transfer *const stream = &http->stream;
    size_t taken = 0;
    int status = 0;

    for (size_t at = http->stream_searched; at < stream->body.count && status == 0; at++) {
        if (stream->body.items[at] == '\n') {
            status = hand_on(http, taken, at, error);
            taken = at + 1;
        }
    }
    stream->body.count -= taken;
    if (taken)
        memmove(stream->body.items, stream->body.items + taken, stream->body.count);
    http->stream_searched = stream->body.count;

    if (status == 0)
        status = outcome(stream, error);
    /* An error, which is the last message, may lack its newline. */
    if (status == 0 && stream->is_done && stream->body.count)
        status = hand_on(http, 0, stream->body.count, error);
    if (status == 0 && stream->is_done)
        status = FSD_FAIL(error, -ENOTCONN, "it ended the stream of changes");
    return status;
}

static int run_transfers(struct fsm_http *http, uint64_t ms, struct fsd_error *error)
{
    struct curl_waitfd stop = {.fd = http->stop_fd, .events = CURL_WAIT_POLLIN};
    int count;
    CURLMcode code = curl_multi_poll(http->multi, &stop, 1, (int)fsi_min(ms, INT_MAX), NULL);
    if (code == CURLM_OK)
        code = curl_multi_perform(http->multi, &count);
    if (stop.revents)
        return FSD_FAIL(error, -ECANCELED, "stopped");
    if (code != CURLM_OK)
        return FSD_FAIL(error, -EIO, "libcurl: %s", curl_multi_strerror(code));

    for (const CURLMsg *done; (done = curl_multi_info_read(http->multi, &count));) {
        void *owner;
        curl_easy_getinfo(done->easy_handle, CURLINFO_PRIVATE, &owner);
        struct fsm_transfer *const transfer = owner;
        transfer->is_done = true;
        transfer->result = done->data.result;
    }
    return 0;
}

static bool has_news(const struct fsm_http *http)
{
    return http->stream.body.count > http->stream_searched || http->stream.is_too_long ||
           http->stream.is_done;
}

void fsm_http_expect(struct fsm_http *http)
{
    if (!http->stream_due_ms)
        http->stream_due_ms = fsd_clock_ms() + http->config->timeout_ms;
}

int fsm_http_wait(struct fsm_http *http, uint64_t ms, struct fsd_error *error)
{
    const uint64_t now_ms = fsd_clock_ms();
    const uint64_t due_ms = http->stream_due_ms ? http->stream_due_ms : UINT64_MAX;
    const bool is_overdue = now_ms >= due_ms;
    const int status =
        run_transfers(http, has_news(http) || is_overdue ? 0 : fsi_min(ms, due_ms - now_ms), error);

    if (status < 0)
        return status;
    if (!has_news(http))
        return is_overdue ? FSD_FAIL(error, -ETIMEDOUT, "the stream of changes has stalled") : 0;
    http->stream_due_ms = 0;
    return drain_stream(http, error);
}

int fsm_http_call(struct fsm_http *http, const char *path, const json_t *request,
                  uint64_t timeout_ms, json_t **reply, struct fsd_error *error)
{
    struct fsm_transfer call;
    int status = start(http, &call, path, request, timeout_ms, error);

    *reply = NULL;
    while (status == 0 && !call.is_done)
        status = run_transfers(http, timeout_ms, error);
    if (status == 0)
        status = outcome(&call, error);
    if (status == 0)
        status = parse(&call, 0, call.body.count, reply, error);
    release(http, &call);
    return status;
}

int fsm_http_stream(struct fsm_http *http, const char *path, const json_t *request,
                    struct fsm_receiver receiver, struct fsd_error *error)
{
    http->receiver = receiver;
    return start(http, &http->stream, path, request, 0, error);
}

static int read_pem(const struct fsm_text *file, char **text, struct fsd_error *error)
{
    return file->size ? fsd_text_read(file->text, text, error) : 0;
}

int fsm_http_open(struct fsm_http *http, const struct fsm_config *config, const char *endpoint,
                  int stop_fd, struct fsd_error *error)
{
    *http = (struct fsm_http){
        .config = config, .endpoint = endpoint, .stop_fd = stop_fd, .multi = curl_multi_init()};
    int status = read_pem(&config->ca_file, &http->ca, error);
    if (status == 0)
        status = read_pem(&config->cert_file, &http->cert, error);
    return status == 0 ? read_pem(&config->key_file, &http->key, error) : status;
}

void fsm_http_close(struct fsm_http *http)
{
    release(http, &http->stream);
    curl_multi_cleanup(http->multi);
    free(http->ca);
    free(http->cert);
    free(http->key);
}
