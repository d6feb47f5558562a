#include "libclient/fsctl/transfer/seen.h"

#include <stdlib.h>
#include <xxhash.h>

/* By the top bits, so that growing reads and writes both tables in order. */
static size_t home_slot(const struct seen *seen, uint64_t hash)
{
    return hash >> (64 - __builtin_ctzl(seen->capacity));
}

bool seen_add(struct seen *seen, uint64_t hash)
{
    size_t slot = home_slot(seen, hash);

    for (; seen->slots[slot] != 0; slot = (slot + 1) & (seen->capacity - 1))
        if (seen->slots[slot] == hash)
            return false;
    seen->slots[slot] = hash;
    seen->count++;
    return true;
}

static bool grow(struct seen *seen)
{
    struct seen larger = {.capacity = seen->capacity ? 2 * seen->capacity : 4096};

    larger.slots = calloc(larger.capacity, sizeof *larger.slots);
    if (!larger.slots)
        return false;
    for (size_t i = 0; i < seen->capacity; i++)
        if (seen->slots[i] != 0)
            (void)seen_add(&larger, seen->slots[i]);
    free(seen->slots);
    *seen = larger;
    return true;
}

uint64_t seen_prepare(struct seen *seen, struct bytes key)
{
    const uint64_t hash = XXH3_64bits(key.data, key.len) | 1;

    if (seen->count >= seen->capacity / 4 * 3 && !grow(seen))
        return 0;
    __builtin_prefetch(&seen->slots[home_slot(seen, hash)], 1);
    return hash;
}
