#include "shm/ops/list.h"

#include "shm/index/nhs/nhs.h"
#include "shm/index/wide/wide.h"
#include "shm/memory/change.h"

/* A walk that is not over after so many steps means that the index lags. */
#define SHORT_WALK 12U
#define LONG_WALK 64U

enum outcome {
    ARRIVED,
    OUT_OF_STEPS, /* the walk may go on from place->before */
    BEFORE_DIED,  /* place->before died while the walk was unlinking its successor */
};

/* Ends the search of an ejected thread as if it had found nothing. */
static enum outcome give_up(struct fsi_place *place)
{
    place->at = FSI_NULL;
    place->found = false;
    return ARRIVED;
}

/* Walks on from place->before, whose word is place->before_word. */
FSI_INLINE enum outcome walk(const struct fsi_handle *handle, const struct fsi_key *key,
                             struct fsi_place *place, uint64_t steps, bool unlinks)
{
    uint8_t *const heap = handle->heap;
    struct fsi_slot *const slot = fsi_own_slot;

    place->found = false;
    for (place->at = fsi_ref_in(place->before_word); !fsi_is_null(place->at);) {
        if (!fsi_protect(slot, FSI_HAZARD_NODE, place->at))
            return give_up(place);
        const struct fsi_node *const node = fsi_node_at(heap, place->at);
        const uint64_t word = fsi_node_word(node);

        if (unlinks && FSI_UNLIKELY(fsi_word_is_dead(word))) {
            const uint64_t past = fsi_word_of(fsi_ref_in(word), fsi_word_code(place->before_word));

            if (!fsi_protect(slot, FSI_HAZARD_BEFORE, place->before))
                return give_up(place);
            if (atomic_compare_exchange_strong(&fsi_node_at(heap, place->before)->word,
                                               &place->before_word, past))
                place->before_word = past;
            else if (fsi_word_is_dead(place->before_word))
                return BEFORE_DIED;
            place->at = fsi_ref_in(place->before_word);
            continue;
        }
        const int order = fsi_node_compare(node, key);
        if (order >= 0) {
            place->word = word;
            place->found = order == 0;
            break;
        }
        if (!fsi_word_is_dead(word)) {
            place->before = place->at;
            place->before_word = word;
        }
        if (FSI_UNLIKELY(--steps == 0))
            return OUT_OF_STEPS;
        place->at = fsi_ref_in(word);
    }
    return ARRIVED;
}

static enum outcome walk_slowly(const struct fsi_handle *handle, const struct fsi_key *key,
                                struct fsi_place *place, uint64_t steps, bool unlinks)
{
    return walk(handle, key, place, steps, unlinks);
}

FSI_INLINE fsi_ref descend(const struct fsi_handle *handle, const struct fsi_key *key,
                           struct fsi_tower_path *path, fsi_ref *leaf)
{
    if (handle->engine == FSI_ENGINE_WIDE)
        return fsi_wide_before(handle, key, leaf);
    if (handle->engine == FSI_ENGINE_NHS)
        return fsi_nhs_before(handle, key, NULL);
    return fsi_fraser_before(handle, key, path);
}

static fsi_ref index_before(const struct fsi_handle *handle, const struct fsi_key *key)
{
    fsi_ref leaf;

    return descend(handle, key, NULL, &leaf);
}

/* Steps back through the index from one of its entries to the first that is alive. */
static fsi_ref alive_entry(const struct fsi_handle *handle, fsi_ref ref)
{
    while (fsi_protect(fsi_own_slot, FSI_HAZARD_OTHER_NODE, ref) &&
           fsi_node_is_dead(fsi_node_at(handle->heap, ref))) {
        const struct fsi_key dead = fsi_node_key(fsi_node_at(handle->heap, ref));
        ref = index_before(handle, &dead);
    }
    return ref;
}

fsi_ref fsi_list_entry(const struct fsi_handle *handle, const struct fsi_key *key)
{
    return alive_entry(handle, index_before(handle, key));
}

/* Moves place->before up to a node, if that is a nearer start. */
static void jump_to(const struct fsi_handle *handle, const struct fsi_key *key, fsi_ref ref,
                    struct fsi_place *place)
{
    uint64_t word;

    if (!fsi_protect(fsi_own_slot, FSI_HAZARD_OTHER_NODE, place->before))
        return;
    const struct fsi_key reached = fsi_node_key(fsi_node_at(handle->heap, place->before));
    if (fsi_list_can_start(handle, ref, key, &word) &&
        fsi_node_compare(fsi_node_at(handle->heap, ref), &reached) > 0) {
        place->before = ref;
        place->before_word = word;
    }
}

/*
 * Loads the map's shared finger, which is near the end of its list. It helps a writer that has no
 * finger of its own there, because it is new or works on more maps than it has sets of fingers. The
 * load is a compare-and-swap, since not every processor can otherwise load 16 bytes atomically.
 */
static struct fsi_pair load_tail(struct fsi_map *map)
{
    struct fsi_pair tail;

    do
        tail = (struct fsi_pair){__atomic_load_n(&map->tail.next, __ATOMIC_RELAXED),
                                 __atomic_load_n(&map->tail.next_key, __ATOMIC_RELAXED)};
    while (!fsi_pair_cas(&map->tail, tail, tail));
    return tail;
}

/* Walks on until it reaches the key's place, however far that is. */
static enum outcome walk_on(const struct fsi_handle *handle, const struct fsi_fingers *fingers,
                            const struct fsi_key *key, struct fsi_place *place, bool unlinks)
{
    const bool shares = unlinks && fingers;
    const struct fsi_pair tail = shares ? load_tail(handle->map) : (struct fsi_pair){0, 0};

    if (shares && tail.next_key == fingers->epoch)
        jump_to(handle, key, fsi_ref_in(tail.next), place);
    enum outcome outcome = walk_slowly(handle, key, place, LONG_WALK, unlinks);
    if (outcome == OUT_OF_STEPS) {
        /* Only writers wake the daemon, since a read makes no system call. */
        if (unlinks)
            fsi_daemon_wake(handle->segment->header, FSI_WAKEUP_NAPPING);
        outcome = walk_slowly(handle, key, place, UINT64_MAX, unlinks);
    }
    if (shares && outcome == ARRIVED && fsi_is_null(place->at))
        fsi_pair_cas(&handle->map->tail, tail,
                     (struct fsi_pair){place->before.units, fingers->epoch});
    return outcome;
}

/*
 * Continues a search from place->before when the index has not led near the key. Either the index
 * offered the dead node `dead`, or there are many nodes that it does not list yet.
 */
static enum outcome walk_far(const struct fsi_handle *handle, struct fsi_fingers *fingers,
                             const struct fsi_key *key, fsi_ref dead, struct fsi_place *place,
                             bool unlinks)
{
    for (size_t i = 0; fingers && i < fsi_min(fingers->count, FSI_FINGERS); i++)
        jump_to(handle, key, fingers->nodes[i], place);
    /*
     * A thread that deletes keys from the highest down, as from a stack, kills its own newest
     * finger with each delete. The key that it wants next lies just before that finger, so the
     * index is asked for an entry there, which skips the dead entries above.
     */
    if (!fsi_is_null(dead) && fingers && fingers->count) {
        const fsi_ref newest = fingers->nodes[(fingers->count - 1) % FSI_FINGERS];

        if (!fsi_protect(fsi_own_slot, FSI_HAZARD_OTHER_NODE, newest))
            return give_up(place);
        const struct fsi_key popped = fsi_node_key(fsi_node_at(handle->heap, newest));

        jump_to(handle, key, index_before(handle, &popped), place);
    }

    enum outcome outcome = walk_slowly(handle, key, place, SHORT_WALK, unlinks);
    if (outcome == OUT_OF_STEPS) {
        if (!fsi_is_null(dead))
            jump_to(handle, key, alive_entry(handle, dead), place);
        outcome = walk_on(handle, fingers, key, place, unlinks);
        if (fingers)
            fsi_fingers_add(fingers, place->before);
    }
    if (fingers && handle->engine != FSI_ENGINE_FRASER)
        fingers->streak = place->before;
    return outcome;
}

/*
 * Tries a few steps from where the last search ended, which serves ascending keys, a queue and
 * reads of the newest keys. Returns false, and ends the streak, if the key's place is not that
 * near.
 */
static bool continue_streak(const struct fsi_handle *handle, struct fsi_fingers *fingers,
                            const struct fsi_key *key, struct fsi_place *place, bool unlinks)
{
    place->before = fingers->streak;
    const bool near = fsi_list_can_start(handle, place->before, key, &place->before_word) &&
                      walk_slowly(handle, key, place, 4, unlinks) == ARRIVED;

    if (!near)
        fsi_fingers_add(fingers, fingers->streak);
    fingers->streak = near ? place->before : FSI_NULL;
    return near;
}

/* Walks from an entry that is before the key. */
FSI_INLINE enum outcome walk_from(const struct fsi_handle *handle, struct fsi_fingers *fingers,
                                  const struct fsi_key *key, fsi_ref entry, struct fsi_place *place,
                                  bool unlinks)
{
    if (!fsi_protect(fsi_own_slot, FSI_HAZARD_NODE, entry))
        return give_up(place);
    place->before = entry;
    place->before_word = fsi_node_word(fsi_node_at(handle->heap, entry));
    if (FSI_UNLIKELY(fsi_word_is_dead(place->before_word))) {
        if (!fsi_protect(fsi_own_slot, FSI_HAZARD_NODE, handle->sentinel))
            return give_up(place);
        place->before = handle->sentinel;
        place->before_word = fsi_node_word(fsi_node_at(handle->heap, handle->sentinel));
        return walk_far(handle, fingers, key, entry, place, unlinks);
    }
    const enum outcome outcome = walk(handle, key, place, SHORT_WALK, unlinks);
    return FSI_UNLIKELY(outcome == OUT_OF_STEPS)
               ? walk_far(handle, fingers, key, FSI_NULL, place, unlinks)
               : outcome;
}

FSI_INLINE void find(const struct fsi_handle *handle, struct fsi_fingers *fingers,
                     const struct fsi_key *key, struct fsi_place *place,
                     struct fsi_tower_path *path, bool unlinks)
{
    FSI_ASSERT(fsi_is_protected(handle->ref));
    place->leaf = FSI_NULL;
    if (fingers) {
        fsi_fingers_check(handle, fingers);
        if (!fsi_is_null(fingers->streak) && continue_streak(handle, fingers, key, place, unlinks))
            return;
    }
    while (walk_from(handle, fingers, key, descend(handle, key, path, &place->leaf), place,
                     unlinks) != ARRIVED)
        continue;
}

void fsi_list_find(const struct fsi_handle *handle, struct fsi_fingers *fingers,
                   const struct fsi_key *key, struct fsi_place *place)
{
    find(handle, fingers, key, place, NULL, false);
}

void fsi_list_find_from(const struct fsi_handle *handle, struct fsi_fingers *fingers,
                        const struct fsi_key *key, fsi_ref start, struct fsi_place *place)
{
    place->before = start;
    if (!fsi_list_can_start(handle, start, key, &place->before_word) ||
        walk(handle, key, place, 4, false) != ARRIVED)
        fsi_list_find(handle, fingers, key, place);
}

void fsi_list_find_to_write(const struct fsi_handle *handle, struct fsi_fingers *fingers,
                            const struct fsi_key *key, struct fsi_place *place,
                            struct fsi_tower_path *path)
{
    find(handle, fingers, key, place, path, true);
}

bool fsi_list_link(const struct fsi_handle *handle, struct fsi_fingers *fingers,
                   const struct fsi_place *place, fsi_ref ref, uint32_t code)
{
    uint64_t expected = place->before_word;

    FSI_ASSERT(!place->found && !fsi_word_is_dead(expected) && code != FSI_CODE_DEAD);
    FSI_ASSERT(fsi_in_writing_section() && fsi_is_protected(ref));
    atomic_store_explicit(&fsi_node_at(handle->heap, ref)->word, fsi_word_of(place->at, code),
                          memory_order_relaxed);
    if (!fsi_protect(fsi_own_slot, FSI_HAZARD_BEFORE, place->before) ||
        !atomic_compare_exchange_strong(&fsi_node_at(handle->heap, place->before)->word, &expected,
                                        fsi_word_of(ref, fsi_word_code(expected))))
        return false;
    /*
     * An append starts a streak, except in a fraser map, whose writers need the path through its
     * index.
     */
    if (fsi_is_null(place->at) && handle->engine != FSI_ENGINE_FRASER)
        fingers->streak = ref;
    return true;
}

bool fsi_list_unlink(const struct fsi_handle *handle, const struct fsi_place *place)
{
    const struct fsi_node *const node = fsi_node_at(handle->heap, place->at);
    uint64_t expected = place->before_word;
    const uint64_t past = fsi_word_of(fsi_ref_in(fsi_node_word(node)), fsi_word_code(expected));

    FSI_ASSERT(fsi_node_is_dead(node));
    FSI_ASSERT(fsi_in_writing_section() && fsi_is_protected(place->at));
    return fsi_protect(fsi_own_slot, FSI_HAZARD_BEFORE, place->before) &&
           atomic_compare_exchange_strong(&fsi_node_at(handle->heap, place->before)->word,
                                          &expected, past);
}

void fsi_list_purge(const struct fsi_handle *handle, struct fsi_fingers *fingers, fsi_ref dead)
{
    const struct fsi_key key = fsi_node_key(fsi_node_at(handle->heap, dead));
    struct fsi_place place;

    FSI_ASSERT(fsi_in_unejectable_section());
    fsi_list_find_to_write(handle, fingers, &key, &place, NULL);
}
