/*
 * The first keys that an import has met, as 64-bit hashes in a table of fixed size. It serves only
 * to count repeats: a collision would miscount one, and could not change what is stored.
 */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_SEEN_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_SEEN_H

#include "libclient/fsctl/bytes.h"

#include <stdint.h>

enum seen_answer {
    SEEN_NEVER,
    SEEN_BEFORE,
    SEEN_UNKNOWN, /* the table is full, and the key is not in it */
};

/* Zeroed, it is empty. The owner frees slots. */
struct seen {
    uint64_t *slots;
    size_t count;
};

/* Starts to fetch a key's slot, and returns its hash. */
uint64_t seen_prepare(struct seen *seen, struct bytes key);

enum seen_answer seen_add(struct seen *seen, uint64_t hash);

#endif
