#include "libclient/fsctl/transfer/json/members.h"

#include "libclient/fsctl/report.h"
#include "libclient/fsctl/text.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

static int refuse(struct members *members, const char *fault)
{
    members->fault = fault;
    members->is_invalid = members->is_misshapen = true;
    return 0;
}

static int take_value(struct members *members, enum member_kind kind, struct bytes text)
{
    if (members->depth == 0) {
        members->fault = "this is not a JSON object";
        return 0;
    }
    if (members->depth == 1) {
        const struct member member = {++members->count, buffer_bytes(&members->name), kind, text};

        members->take(&member, members->arg);
    }
    return 1;
}

static int on_null(void *arg)
{
    return take_value(arg, MEMBER_NULL, bytes_of("null"));
}

static int on_boolean(void *arg, int value)
{
    return take_value(arg, MEMBER_OTHER, bytes_of(value ? "true" : "false"));
}

static int on_number(void *arg, const char *text, size_t len)
{
    return take_value(arg, MEMBER_NUMBER, (struct bytes){text, len});
}

static int on_string(void *arg, const unsigned char *text, size_t len)
{
    return take_value(arg, MEMBER_STRING, (struct bytes){len ? (const char *)text : "", len});
}

static int on_name(void *arg, const unsigned char *text, size_t len)
{
    struct members *const members = arg;

    if (members->depth == 1)
        buffer_assign(&members->name, (struct bytes){len ? (const char *)text : "", len});
    return 1;
}

static int descend(struct members *members, bool array)
{
    if (members->depth == 0) {
        if (members->begun)
            return refuse(members, "there is more than one JSON value");
        members->begun = true;
        members->in_array = array;
    }
    if (members->depth++ == 1)
        members->nested_start = yajl_get_bytes_consumed(members->parser) - 1;
    return 1;
}

static int on_object(void *arg)
{
    return descend(arg, false);
}

static int on_array(void *arg)
{
    return descend(arg, true);
}

static int on_end(void *arg)
{
    struct members *const members = arg;
    const struct bytes so_far = {members->text.data, yajl_get_bytes_consumed(members->parser)};

    return --members->depth != 1 ||
           take_value(members, MEMBER_OTHER, bytes_after(so_far, members->nested_start));
}

static void open_parser(struct members *members)
{
    static const yajl_callbacks callbacks = {
        .yajl_null = on_null,
        .yajl_boolean = on_boolean,
        .yajl_number = on_number,
        .yajl_string = on_string,
        .yajl_start_map = on_object,
        .yajl_map_key = on_name,
        .yajl_end_map = on_end,
        .yajl_start_array = on_array,
        .yajl_end_array = on_end,
    };

    members->parser = yajl_alloc(&callbacks, NULL, members);
    if (!members->parser)
        report_fatal("out of memory");
    (void)yajl_config(members->parser, yajl_allow_multiple_values, 1);
    (void)yajl_config(members->parser, yajl_dont_validate_strings, 1); /* the source has */
}

/* Whether text starts with \uD and then one of those digits. */
static bool starts_with_surrogate(struct bytes text, const char *digits)
{
    return text.len >= 6 && bytes_start_with(text, "\\u") && byte_in(text.data[2], "dD") &&
           byte_in((char)tolower((unsigned char)text.data[3]), digits);
}

/* yajl would turn half of a surrogate pair into a question mark or a wrong character. */
static bool has_lone_surrogate(struct bytes text)
{
    for (const char *escape; (escape = memchr(text.data, '\\', text.len));) {
        size_t len = 2;

        text = bytes_after(text, (size_t)(escape - text.data));
        if (starts_with_surrogate(text, "89abcdef")) {
            if (!starts_with_surrogate(text, "89ab") ||
                !starts_with_surrogate(bytes_after(text, 6), "cdef"))
                return true;
            len = 12;
        }
        text = bytes_after(text, len < text.len ? len : text.len);
    }
    return false;
}

/* yajl's words for the error, with the line of the text in which it lies. */
static const char *describe_error(struct members *members)
{
    unsigned char *const error = yajl_get_error(members->parser, 0, NULL, 0);
    const char *const words = error ? (const char *)error : "";
    const char *const cause = strstr(words, ": ") ? strstr(words, ": ") + 2 : words;
    const struct bytes text = members->text;
    const size_t consumed = yajl_get_bytes_consumed(members->parser);
    const size_t at = consumed > 0 ? consumed - 1 : 0;
    size_t start = at;
    size_t end = at;

    while (start > 0 && !byte_in(text.data[start - 1], "\r\n"))
        start--;
    while (end < text.len && !byte_in(text.data[end], "\r\n"))
        end++;
    (void)snprintf(members->message, sizeof members->message,
                   "invalid JSON near byte %zu of %s: %.*s", at - start + 1,
                   text_quote((struct bytes){text.data + start, end - start}).text,
                   (int)strcspn(cause, ".\n"), cause);
    yajl_free_error(members->parser, error);
    members->is_invalid = true;
    return members->message;
}

const char *members_parse(struct members *members, struct bytes text)
{
    members->is_invalid = members->is_misshapen = false;
    if (has_lone_surrogate(text))
        return "a \\u escape is half of a surrogate pair, which is no character; give bytes that "
               "are not text as key_hex or value_hex";
    if (!members->parser)
        open_parser(members);
    members->text = text;
    members->name.len = members->count = members->depth = 0;
    members->begun = false;
    members->fault = NULL;

    yajl_status status = yajl_parse(members->parser, (const unsigned char *)text.data, text.len);

    if (status == yajl_status_error)
        members->fault = describe_error(members);
    /* The newline ends any token that was left open. */
    if (status == yajl_status_ok && members->depth == 0)
        status = yajl_parse(members->parser, (const unsigned char *)"\n", 1);
    if (!members->fault && (status != yajl_status_ok || members->depth > 0 || !members->begun))
        refuse(members, "the JSON is cut short or goes on in the next line");
    if (members->fault) {
        yajl_free(members->parser);
        members->parser = NULL;
    }
    return members->fault;
}

struct bytes members_compact(struct bytes json, struct buffer *storage)
{
    bool quoted = false;

    storage->len = 0;
    for (char *const kept = buffer_reserve(storage, json.len); json.len > 0;) {
        const size_t len = json.data[0] == '\\' ? 2 : 1;

        quoted ^= json.data[0] == '"';
        if (quoted || !byte_in(json.data[0], " \t\r\n")) {
            memcpy(kept + storage->len, json.data, len);
            storage->len += len;
        }
        json = bytes_after(json, len);
    }
    return buffer_bytes(storage);
}

void members_release(struct members *members)
{
    if (members->parser)
        yajl_free(members->parser);
    free(members->name.data);
}
