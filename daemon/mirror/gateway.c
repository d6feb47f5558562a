#include "daemon/mirror/gateway.h"

#include "daemon/base/array.h"

#include <inttypes.h>
#include <nettle/base64.h>
#include <string.h>

/* gRPC's. etcd gives the first for a token that is missing, or older than a change of roles. */
enum {
    CODE_INVALID_ARGUMENT = 3,
    CODE_PERMISSION_DENIED = 7,
    CODE_UNAUTHENTICATED = 16
};

uint64_t fsm_gateway_number(const json_t *object, const char *name)
{
    const char *const digits = json_string_value(json_object_get(object, name));
    return digits ? strtoull(digits, NULL, 10) : 0;
}

void fsm_gateway_set_number(json_t *object, const char *name, uint64_t number)
{
    json_object_set_new(object, name, json_sprintf("%" PRIu64, number));
}

struct fsm_position fsm_gateway_position(const json_t *reply)
{
    const json_t *const header = json_object_get(reply, "header");
    return (struct fsm_position){fsm_gateway_number(header, "cluster_id"),
                                 fsm_gateway_number(header, "raft_term"),
                                 fsm_gateway_number(header, "revision")};
}

int fsm_gateway_check(const json_t *message, struct fsd_error *error)
{
    const char *const text = json_string_value(json_object_get(message, "message"));
    const json_int_t code = json_integer_value(json_object_get(message, "code"));

    if (json_is_object(json_object_get(message, "header")))
        return 0;
    if (!text)
        return FSD_FAIL(error, -EPROTO, "the reply is JSON, but not etcd's");
    if (code == CODE_INVALID_ARGUMENT || code == CODE_PERMISSION_DENIED ||
        code == CODE_UNAUTHENTICATED)
        return FSD_FAIL(error, -EACCES, "%s; see the settings user and password-file", text);
    if (strstr(text, "received message larger than max"))
        return FSD_FAIL(error, -EMSGSIZE,
                        "%s; the gateway passes replies above 4 MiB only from etcd 3.4.17 on",
                        text);
    return FSD_FAIL(error, strstr(text, "has been compacted") ? -ENODATA : -EREMOTEIO, "%s", text);
}

static json_t *encode(const char *bytes, size_t len)
{
    char *const text = fsd_zeroed(BASE64_ENCODE_RAW_LENGTH(len) + 1, 1);
    base64_encode_raw(text, len, (const uint8_t *)bytes);
    json_t *const string = json_string(text);
    free(text);
    return string;
}

/* The caller frees the bytes, which a zero follows. NULL: the field is not base64. */
static char *decode(const json_t *object, const char *name, size_t *len)
{
    const json_t *const string = json_object_get(object, name);
    const size_t text_len = json_string_length(string);
    struct base64_decode_ctx decoder;

    *len = BASE64_DECODE_LENGTH(text_len);
    uint8_t *const bytes = fsd_zeroed(*len + 1, 1);
    base64_decode_init(&decoder);
    if ((!string || json_is_string(string)) &&
        base64_decode_update(&decoder, len, bytes, text_len, json_string_value(string)) &&
        base64_decode_final(&decoder))
        return (char *)bytes;
    free(bytes);
    return NULL;
}

/* To etcd, a single zero is the first key, and as the end of a range it leaves that open. */
static json_t *end_of(const struct fsm_text *prefix)
{
    struct fsm_text end = *prefix;
    size_t len = end.size - 1;

    while (len > 0 && (uint8_t)end.text[len - 1] == UINT8_MAX)
        len--;
    if (len == 0)
        return encode("", 1);
    end.text[len - 1] = (char)((uint8_t)end.text[len - 1] + 1);
    return encode(end.text, len);
}

static json_t *encode_key(const struct fsm_text *prefix, struct fsm_key key)
{
    const size_t len = prefix->size - 1 + key.len;
    char *const whole = fsd_zeroed(len + 1, 1);

    memcpy(whole, prefix->text, prefix->size - 1);
    if (key.len)
        memcpy(whole + prefix->size - 1, key.bytes, key.len);
    json_t *const string = encode(whole, len ? len : 1);
    free(whole);
    return string;
}

json_t *fsm_gateway_range(const struct fsm_text *prefix, struct fsm_range range)
{
    return json_pack("{s:o, s:o}", "key", encode_key(prefix, range.from), "range_end",
                     range.to.len ? encode_key(prefix, range.to) : end_of(prefix));
}

void fsm_gateway_start_after(json_t *request, const json_t *pair)
{
    size_t len;
    char *const last = decode(pair, "key", &len);

    json_object_set_new(request, "key", encode(last, len + 1));
    free(last);
}

int fsm_gateway_apply(const json_t *pair, bool is_deleted, const struct fsm_text *prefix,
                      struct fsm_sink sink, struct fsd_error *error)
{
    const size_t prefix_len = prefix->size - 1;
    size_t key_len;
    size_t value_len;
    char *const key = decode(pair, "key", &key_len);
    char *const value = decode(pair, "value", &value_len);
    int status;

    if (key && value && key_len > 0 && strncmp(key, prefix->text, prefix_len) == 0) {
        const struct fsm_change change = {{key + prefix_len, key_len - prefix_len},
                                          is_deleted ? NULL : value,
                                          value_len,
                                          fsm_gateway_number(pair, "mod_revision")};
        status = sink.apply(sink.arg, &change, error);
    } else {
        status =
            FSD_FAIL(error, -EPROTO, "a reply has a pair that is malformed, or lacks the prefix");
    }
    free(key);
    free(value);
    return status;
}
