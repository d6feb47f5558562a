#include "shm/data/map.h"

#include "shm/data/hash.h"

#include <errno.h>

/* The length of the UTF-8 character at `text`, or 0 if it is malformed or a control character. */
static size_t printable_len(const uint8_t *text)
{
    static const uint32_t least[] = {0, 0x20, 0xa0, 0x800, 0x10000};
    const uint32_t ones = (uint32_t)__builtin_clz(~((uint32_t)text[0] << 24));
    const size_t len = ones ? ones : 1;
    uint32_t point = text[0] & (0x7fU >> ones);

    if (ones == 1 || ones > 4)
        return 0;
    for (size_t i = 1; i < len; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | (text[i] & 0x3fU);
    }
    const bool surrogate = point >= 0xd800 && point <= 0xdfff;
    return point < least[len] || point == 0x7f || point > 0x10ffff || surrogate ? 0 : len;
}

int fsi_map_check_name(const char *name)
{
    if (!name || !*name)
        return -EINVAL;
    if (strnlen(name, FSI_NAME_MAX + 1) > FSI_NAME_MAX)
        return -E2BIG;
    for (const uint8_t *text = (const uint8_t *)name; *text;) {
        const size_t len = printable_len(text);
        if (!len)
            return -EINVAL;
        text += len;
    }
    return 0;
}

uint32_t fsi_map_chain_for(const struct fsi_segment *segment, const char *name)
{
    const struct fsi_key key = fsi_key_of(name, strlen(name));

    return (uint32_t)fsi_hash(segment->header->hash_seed, &key) &
           (fsi_chain_count(segment->max_bytes) - 1);
}

/*
 * A map that has no set of fingers takes over a random one. If it took the oldest, a thread that
 * cycles through more maps than it has sets would never find its fingers.
 */
struct fsi_fingers *fsi_fingers_find(struct fsi_thread *thread, fsi_ref map)
{
    uint32_t set = 0;

    while (set < FSI_FINGER_SETS && !fsi_same(thread->fingers[set].map, map))
        set++;
    if (set == FSI_FINGER_SETS) {
        set = (uint32_t)(fsi_fold(++thread->finger_turns, FSI_GOLDEN) * FSI_GOLDEN >> 32) %
              FSI_FINGER_SETS;
        thread->fingers[set].map = map;
        thread->fingers[set].epoch = 0;
        thread->fingers[set].streak = FSI_NULL;
    }
    thread->last_fingers = set;
    return &thread->fingers[set];
}
