/*
 * How etcd's JSON gateway spells things. Bytes are base64, numbers of 64 bits are strings, and a
 * field that is empty, zero or false is left out.
 */
#ifndef FSD_MIRROR_GATEWAY_H
#define FSD_MIRROR_GATEWAY_H

#include "daemon/mirror/change.h"
#include "daemon/mirror/config.h"

#include <jansson.h>
#include <stdbool.h>

/* A place in the history of a cluster. */
struct fsm_position {
    uint64_t cluster;
    uint64_t term;
    uint64_t revision; /* 0: none */
};

uint64_t fsm_gateway_number(const json_t *object, const char *name);
void fsm_gateway_set_number(json_t *object, const char *name, uint64_t number);

/* Where the member stood when it made the reply. */
struct fsm_position fsm_gateway_position(const json_t *reply);

/*
 * Fails if the message is an error, or is not etcd's. -EACCES: a login may help. -ENODATA: the
 * revision that was asked for is compacted. -EMSGSIZE: the reply is too long for the gateway.
 */
int fsm_gateway_check(const json_t *message, struct fsd_error *error);

/* A new request for that range of the keys that have the prefix. */
json_t *fsm_gateway_range(const struct fsm_text *prefix, struct fsm_range range);

/* Makes the request start just after a pair that fsm_gateway_apply() has accepted. */
void fsm_gateway_start_after(json_t *request, const json_t *pair);

/* Hands a key and its value to the sink. */
int fsm_gateway_apply(const json_t *pair, bool is_deleted, const struct fsm_text *prefix,
                      struct fsm_sink sink, struct fsd_error *error);

#endif
