#include "daemon/mirror/skipped.h"

#include <string.h>

size_t fsm_skipped_seek(const struct fsm_skipped *skipped, struct fsm_key key)
{
    size_t low = 0;

    for (size_t high = skipped->changes.count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (fsm_key_compare(skipped->changes.items[middle]->key, key) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool is_at(const struct fsm_skipped *skipped, size_t index, struct fsm_key key)
{
    return index < skipped->changes.count &&
           fsm_key_compare(skipped->changes.items[index]->key, key) == 0;
}

const struct fsm_change *fsm_skipped_find(const struct fsm_skipped *skipped, struct fsm_key key)
{
    const size_t index = fsm_skipped_seek(skipped, key);
    return is_at(skipped, index, key) ? skipped->changes.items[index] : NULL;
}

void fsm_skipped_add(struct fsm_skipped *skipped, const struct fsm_change *change, bool waits)
{
    const size_t index = fsm_skipped_seek(skipped, change->key);
    struct fsm_change *const copy =
        fsd_zeroed(1, sizeof *copy + change->key.len + (waits ? change->value_len : 0));
    char *const bytes = (char *)(copy + 1);

    *copy = *change;
    copy->key.bytes = memcpy(bytes, change->key.bytes, change->key.len);
    copy->value = waits ? memcpy(bytes + change->key.len, change->value, change->value_len) : NULL;
    skipped->waiting += waits;

    FSD_PUSH(skipped->changes) = NULL;
    struct fsm_change **const place = skipped->changes.items + index;
    memmove(place + 1, place, (skipped->changes.count - 1 - index) * sizeof(struct fsm_change *));
    *place = copy;
}

void fsm_skipped_remove(struct fsm_skipped *skipped, struct fsm_key key)
{
    const size_t index = fsm_skipped_seek(skipped, key);
    if (!is_at(skipped, index, key))
        return;

    struct fsm_change **const place = skipped->changes.items + index;
    skipped->waiting -= (*place)->value != NULL;
    free(*place);
    skipped->changes.count--;
    memmove(place, place + 1, (skipped->changes.count - index) * sizeof(struct fsm_change *));
}

void fsm_skipped_clear(struct fsm_skipped *skipped)
{
    for (size_t i = 0; i < skipped->changes.count; i++)
        free(skipped->changes.items[i]);
    FSD_CLEAR(skipped->changes);
    skipped->waiting = 0;
}
