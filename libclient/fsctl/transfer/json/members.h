/*
 * The members of one JSON object or array, through yajl. It builds no tree, which makes
 * it fast, and it gives numbers as they were written, so that 1.10 and long ids stay as they are.
 */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_JSON_MEMBERS_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_JSON_MEMBERS_H

#include "libclient/fsctl/bytes.h"

#include <yajl/yajl_parse.h>

enum member_kind {
    MEMBER_STRING,
    MEMBER_NUMBER,
    MEMBER_NULL,
    MEMBER_OTHER, /* true, false, an object or an array */
};

/* Valid during the call that it is passed to. */
struct member {
    size_t number;     /* from 1 */
    struct bytes name; /* empty in an array */
    enum member_kind kind;
    struct bytes text; /* a string's bytes, or else the JSON as it was written */
};

struct members {
    void (*take)(const struct member *member, void *arg);
    void *arg;
    bool in_array;     /* the text is an array */
    bool is_invalid;   /* it is not one JSON value */
    bool is_misshapen; /* that is because it holds less or more than one */

    yajl_handle parser;
    struct bytes text;
    struct buffer name;
    size_t count;
    size_t depth;
    size_t nested_start;
    bool begun;
    const char *fault;
    char message[512];
};

/* Calls take for each member. Returns NULL, or why the text is not one JSON object or array. */
const char *members_parse(struct members *members, struct bytes text);

/* Valid JSON without the white space between its tokens, in storage. */
struct bytes members_compact(struct bytes json, struct buffer *storage);

void members_release(struct members *members);

#endif
