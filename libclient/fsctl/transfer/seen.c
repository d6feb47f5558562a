#include "libclient/fsctl/transfer/seen.h"

#include "libclient/fsctl/report.h"

#include <stdlib.h>
#include <xxhash.h>

enum {
    SLOT_BITS = 21, /* 16 MiB, of which a small import touches only a few pages */
    SLOTS = 1 << SLOT_BITS,
    KEYS_MAX = SLOTS / 2, /* so that a search for an absent key stays short */
};

static size_t home_slot(uint64_t hash)
{
    return hash >> (64 - SLOT_BITS);
}

uint64_t seen_prepare(struct seen *seen, struct bytes key)
{
    const uint64_t hash = XXH3_64bits(key.data, key.len) | 1;

    if (!seen->slots)
        seen->slots = calloc(SLOTS, sizeof *seen->slots);
    if (!seen->slots)
        report_fatal("out of memory");
    __builtin_prefetch(&seen->slots[home_slot(hash)], 1);
    return hash;
}

enum seen_answer seen_add(struct seen *seen, uint64_t hash)
{
    size_t slot = home_slot(hash);

    for (; seen->slots[slot] != 0; slot = (slot + 1) % SLOTS)
        if (seen->slots[slot] == hash)
            return SEEN_BEFORE;
    if (seen->count == KEYS_MAX)
        return SEEN_UNKNOWN;
    seen->slots[slot] = hash;
    seen->count++;
    return SEEN_NEVER;
}
