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

static fsi_ref first_kept(const struct fsi_segment *segment, fsi_ref ref)
{
    for (; fsi_pin(fsi_own_slot, FSI_PIN_MAP, ref);
         ref = atomic_load(&fsi_map_at(segment, ref)->older)) {
        if (fsi_is_null(ref) || !atomic_load(&fsi_map_at(segment, ref)->dropped))
            return ref;
    }
    return FSI_NULL;
}

static fsi_ref next_kept(const struct fsi_segment *segment, fsi_ref after)
{
    return first_kept(segment, atomic_load(&fsi_map_at(segment, after)->older));
}

uint32_t fsi_map_chain_for(const struct fsi_segment *segment, const char *name)
{
    const struct fsi_key key = fsi_key_of(name, strlen(name));

    return (uint32_t)fsi_hash(segment->header->hash_seed, &key) &
           (fsi_chain_count(segment->max_bytes) - 1);
}

fsi_ref fsi_map_find_from(const struct fsi_segment *segment, fsi_ref newest, const char *name)
{
    fsi_ref ref = first_kept(segment, newest);

    while (!fsi_is_null(ref) && strcmp(fsi_map_at(segment, ref)->name, name) != 0)
        ref = next_kept(segment, ref);
    return ref;
}

fsi_ref fsi_map_find(const struct fsi_segment *segment, const char *name)
{
    return fsi_map_find_from(segment,
                             atomic_load(&segment->chains[fsi_map_chain_for(segment, name)]), name);
}

void fsi_handle_init(struct fsi_handle *handle, const struct fsi_segment *segment, fsi_ref map,
                     enum fsi_vector vector)
{
    struct fsi_map *const shared = fsi_map_at(segment, map);

    *handle = (struct fsi_handle){
        .heap = segment->heap,
        .map = shared,
        .segment = segment,
        .generation = atomic_load(&segment->header->generation) - 1, /* not yet current */
        .ref = map,
        .sentinel = shared->sentinel,
        .chain = shared->chain,
        .engine = (enum fsi_engine)shared->engine,
        .form = (enum fsi_form)shared->form,
        .vector = vector,
        .serial = shared->serial,
        .hash_seed = segment->header->hash_seed,
    };
}

bool fsi_handle_renew(struct fsi_handle *handle)
{
    const struct fsi_segment *const segment = handle->segment;
    const uint32_t generation = atomic_load(&segment->header->generation);
    fsi_ref ref = first_kept(segment, atomic_load(&segment->chains[handle->chain]));

    while (!fsi_is_null(ref) && !fsi_same(ref, handle->ref))
        ref = next_kept(segment, ref);
    if (fsi_is_null(ref) || handle->map->serial != handle->serial)
        return false;
    /*
     * The daemon closes the store before it changes the generation, so this cannot miss a closing.
     */
    if (fsi_segment_is_open(segment))
        atomic_store_explicit(&handle->generation, generation, memory_order_relaxed);
    return true;
}

/*
 * A map without a set takes one at random. Taking the oldest would leave none for any map that is
 * used in turn with too many others.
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
