/*
 * The keys that an import has met, as 64-bit hashes. It serves only to count repeats: a collision
 * would miscount one, and could not change what is stored.
 */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_SEEN_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_SEEN_H

#include "libclient/fsctl/bytes.h"

#include <stdint.h>

/* Zeroed, it is empty. The owner frees slots. */
struct seen {
    uint64_t *slots;
    size_t capacity; /* a power of two */
    size_t count;
};

/* Makes room for a key and starts to fetch its slot. Returns its hash, or 0 if out of memory. */
uint64_t seen_prepare(struct seen *seen, struct bytes key);

/* Whether it is new. */
bool seen_add(struct seen *seen, uint64_t hash);

#endif
