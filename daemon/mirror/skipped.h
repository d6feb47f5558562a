/* The latest changes of those keys that the map could not take, in key order. */
#ifndef FSD_MIRROR_SKIPPED_H
#define FSD_MIRROR_SKIPPED_H

#include "daemon/base/array.h"
#include "daemon/mirror/change.h"

#include <stdbool.h>

/*
 * A change that has its value waits for room in a full store. One whose value is NULL is beyond
 * fsd's limits, and only the value's length is kept.
 */
struct fsm_skipped {
    FSD_ARRAY(struct fsm_change *) changes;
    size_t waiting; /* how many of them wait */
};

/* The index of the first change whose key is not before this one. */
size_t fsm_skipped_seek(const struct fsm_skipped *skipped, struct fsm_key key);

/* NULL: the key is not skipped. */
const struct fsm_change *fsm_skipped_find(const struct fsm_skipped *skipped, struct fsm_key key);

/* Keeps a copy of the change, whose key must not be there yet. */
void fsm_skipped_add(struct fsm_skipped *skipped, const struct fsm_change *change, bool waits);

/* The key need not be there. */
void fsm_skipped_remove(struct fsm_skipped *skipped, struct fsm_key key);

void fsm_skipped_clear(struct fsm_skipped *skipped);

#endif
