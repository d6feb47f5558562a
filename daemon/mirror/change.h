/* What passes from etcd to the map. */
#ifndef FSD_MIRROR_CHANGE_H
#define FSD_MIRROR_CHANGE_H

#include "daemon/base/error.h"

#include <stddef.h>
#include <stdint.h>

/* A key without the prefix. It may be empty, or longer than fsd allows. */
struct fsm_key {
    const char *bytes;
    size_t len;
};

/* The keys in [from, to). An empty key leaves that end open. */
struct fsm_range {
    struct fsm_key from;
    struct fsm_key to;
};

struct fsm_change {
    struct fsm_key key;
    const char *value; /* NULL for a delete */
    size_t value_len;
    uint64_t revision;
};

struct fsm_sink {
    int (*apply)(void *arg, const struct fsm_change *change, struct fsd_error *error);
    void *arg;
};

/* As memcmp(), in the order that etcd and fsd share. */
int fsm_key_compare(struct fsm_key a, struct fsm_key b);

/* A copy, whose bytes the caller frees with fsm_key_free(). */
struct fsm_key fsm_key_copy(struct fsm_key key);
void fsm_key_free(struct fsm_key key);

/* The start of a key for a message, with escapes for bytes that are not printable ASCII. */
struct fsm_key_text {
    char text[101];
};
struct fsm_key_text fsm_key_show(struct fsm_key key);

#endif
