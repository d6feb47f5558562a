#include "shm/ops/write.h"

#include "shm/data/cache.h"
#include "shm/data/counter.h"
#include "shm/data/waiters.h"
#include "shm/index/wide/hash_index.h"
#include "shm/memory/change.h"
#include "shm/memory/heap.h"
#include "shm/memory/kept.h"
#include "shm/ops/list.h"

#include <errno.h>

/* Not a status: the swap lost a race. */
#define RETRY 1

/* An unpublished block, kept across retries. */
struct draft {
    fsi_ref ref;
    size_t capacity;
};

struct attempt {
    const struct fsi_handle *handle;
    struct fsi_thread *thread;
    struct fsi_fingers *fingers;
    struct fsi_write *write;
    struct fsi_place place; /* has no `before` if it came from the hash index */
    uint64_t hash;
    bool is_in_streak;
    struct fsi_value value; /* what the key is to have */
    bool extends;           /* its deadline is to move further off, to write->value.deadline */
    int64_t sum;
    struct draft node;
    struct draft blob;
    const uint8_t *blob_holds; /* the caller's bytes, once they have been copied */
    uint8_t digits[FSI_COUNTER_MAX];
    struct fsi_tower_path path;
};

static bool may_insert(const struct fsi_write *write)
{
    return write->operation == FSI_PUT || write->operation == FSI_ADD ||
           write->operation == FSI_INCR;
}

static bool deletes(const struct fsi_write *write)
{
    return !may_insert(write) && write->operation != FSI_CAS && write->operation != FSI_EXPIRE;
}

static int add_to_counter(struct attempt *attempt, const struct fsi_value *old)
{
    int64_t number = 0;
    const int status = old ? fsi_counter_parse(old->bytes, old->len, &number) : 0;

    if (status < 0)
        return status;
    if (!(FSI_FAULT(KEEP_STALE_SUM) && attempt->sum) &&
        __builtin_add_overflow(number, attempt->write->number, &attempt->sum))
        return -EOVERFLOW;
    attempt->value.bytes = fsi_counter_format(attempt->sum, attempt->digits, &attempt->value.len);
    if (old)
        attempt->value.deadline = old->deadline;
    return 0;
}

static int match_expected(const struct fsi_write *write, const struct fsi_value *old)
{
    if (!old)
        return -ENOENT;
    if (old->len != write->expected_len ||
        (old->len && memcmp(old->bytes, write->expected, old->len) != 0))
        return -ECANCELED;
    return 0;
}

/* Works out the new value from the old one, which is NULL for an absent key, or refuses. */
static int decide(struct attempt *attempt, const struct fsi_value *old)
{
    const struct fsi_write *const write = attempt->write;
    const uint64_t deadline = write->value.deadline;

    attempt->value = write->value;
    switch (write->operation) {
    case FSI_PUT:
        return 0;
    case FSI_ADD:
        return old ? -EEXIST : 0;
    case FSI_CAS:
        attempt->value.deadline = old ? old->deadline : 0;
        return match_expected(write, old);
    case FSI_INCR:
        return add_to_counter(attempt, old);
    case FSI_EXPIRE:
        if (!old)
            return -ENOENT;
        attempt->extends = old->deadline && (!deadline || deadline > old->deadline) &&
                           !FSI_FAULT(REVIVE_EXPIRED_KEY);
        attempt->value = *old;
        attempt->value.deadline = attempt->extends ? old->deadline : deadline;
        return 0;
    case FSI_DELETE:
        return old ? 0 : -ENOENT;
    case FSI_DELETE_IF:
        return match_expected(write, old);
    case FSI_TAKE:
        if (!old)
            return -ENOENT;
        attempt->value = *old;
        return old->len > write->value.len ? -ERANGE : 0;
    case FSI_DELETE_EXPIRED:
        return old ? -EEXIST : attempt->place.found ? 0 : -ENOENT;
    case FSI_EVICT:
        return attempt->place.found ? 0 : -ENOENT;
    }
    return -EINVAL;
}

/* Whether a draft from an earlier try will do. If not, it is given up. */
static bool reuse(struct attempt *attempt, struct draft *draft, size_t capacity)
{
    if (fsi_is_null(draft->ref))
        return false;
    if (capacity <= draft->capacity)
        return true;
    fsi_draft_discard(attempt->thread, draft->ref);
    draft->ref = FSI_NULL;
    return false;
}

static bool draft_blob(struct attempt *attempt)
{
    const struct fsi_value *const value = &attempt->value;

    if (!reuse(attempt, &attempt->blob, value->len)) {
        attempt->blob.ref =
            fsi_heap_alloc(attempt->thread, fsi_class_for(sizeof(struct fsi_blob) + value->len),
                           FSI_HAZARD_DRAFT_BLOB);
        attempt->blob.capacity = value->len;
        if (fsi_is_null(attempt->blob.ref))
            return false;
        attempt->blob_holds = attempt->write->is_value_kept ? attempt->write->value.bytes : NULL;
    }
    struct fsi_blob *const blob = fsi_resolve(attempt->handle->heap, attempt->blob.ref);
    atomic_init(&blob->deadline, value->deadline | (attempt->extends ? FSI_DEADLINE_UNDECIDED : 0));
    blob->extension = attempt->write->value.deadline;
    blob->len = (uint32_t)value->len;
    blob->owner = attempt->place.at;
    if (!attempt->blob_holds)
        fsi_copy(blob->bytes, value->bytes, value->len);
    attempt->blob_holds = attempt->write->value.bytes;
    return true;
}

static bool draft_node(struct attempt *attempt, size_t capacity)
{
    const struct fsi_handle *const handle = attempt->handle;
    const struct fsi_key *const key = &attempt->write->key;

    if (reuse(attempt, &attempt->node, capacity))
        return true;
    const uint32_t levels =
        handle->engine == FSI_ENGINE_FRASER ? fsi_tower_draw_levels(attempt->thread) : 0;
    const size_t tower_bytes = fsi_tower_bytes(levels, handle->form);
    const size_t size = fsi_node_size_for(key->len, capacity);
    const fsi_ref block =
        fsi_heap_alloc(attempt->thread, fsi_class_for(tower_bytes + size), FSI_HAZARD_DRAFT_NODE);
    if (fsi_is_null(block))
        return false;

    attempt->node.ref = fsi_ref_at(fsi_ref_offset(block) + tower_bytes);
    struct fsi_node *const node = fsi_node_at(handle->heap, attempt->node.ref);
    fsi_node_init(node, size, key->bytes, key->len);
    fsi_tower_init(node, levels, handle->form);
    attempt->node.capacity = fsi_node_inline_capacity(node);
    return true;
}

static void post(const struct attempt *attempt, uint32_t kind, fsi_ref node, fsi_ref blob,
                 fsi_ref other)
{
    fsi_change_post(attempt->thread,
                    (struct fsi_change){attempt->handle->ref.units | kind, node, blob, other});
}

static uint32_t timed_flag(const struct attempt *attempt)
{
    return attempt->value.deadline ? FSI_CHANGE_TIMED : 0;
}

/* The leaf for the change record to name, which must be protected for that. */
static fsi_ref protected_leaf(const struct attempt *attempt)
{
    return fsi_protect(attempt->thread->slot, FSI_HAZARD_INDEX, attempt->place.leaf)
               ? attempt->place.leaf
               : FSI_NULL;
}

/* Tells readers of the hash index, and the daemon, that the node is about to be linked. */
static void mark_pending(const struct attempt *attempt, fsi_ref node)
{
    const struct fsi_handle *const handle = attempt->handle;

    atomic_store_explicit(&attempt->thread->slot->linking,
                          (uint64_t)handle->ref.units << 32 | node.units, memory_order_release);
    if (attempt->is_in_streak && fsi_is_null(attempt->place.at))
        fsi_map_mark_pending(handle);
    else
        fsi_hash_index_mark_pending(handle, attempt->hash);
}

static int insert(struct attempt *attempt)
{
    const struct fsi_handle *const handle = attempt->handle;
    const bool fits = attempt->value.len <= FSI_INLINE_MAX;

    /*
     * Allocate the blob first. It is likelier to be refused, and a refusal then leaves no garbage.
     */
    if ((!fits && !draft_blob(attempt)) ||
        !draft_node(attempt, fits ? fsi_value_inline_bytes(&attempt->value) : 0))
        return fsi_unless_ejected(-ENOSPC);
    const fsi_ref ref = attempt->node.ref;
    if (!fits)
        ((struct fsi_blob *)fsi_resolve(handle->heap, attempt->blob.ref))->owner = ref;
    const uint32_t code =
        fits ? fsi_value_write_inline(fsi_node_at(handle->heap, ref), &attempt->value)
             : attempt->blob.ref.units;
    if (handle->engine == FSI_ENGINE_WIDE)
        mark_pending(attempt, ref);
    const bool is_linked = fsi_list_link(handle, attempt->fingers, &attempt->place, ref, code);
    if (is_linked)
        post(attempt, FSI_CHANGE_INSERTED | timed_flag(attempt), ref, fsi_code_blob(code),
             protected_leaf(attempt));
    atomic_store_explicit(&attempt->thread->slot->linking, 0, memory_order_release);
    if (!is_linked)
        return RETRY;

    attempt->node.ref = FSI_NULL;
    if (!fits)
        attempt->blob.ref = FSI_NULL;
    if (handle->engine == FSI_ENGINE_FRASER && fsi_fraser_build(handle, ref, &attempt->path))
        post(attempt, FSI_CHANGE_REMOVED, ref, FSI_NULL, FSI_NULL);
    return 0;
}

/* Readers may be copying the old value, so the new one goes in a blob even if it is small. */
static int overwrite(struct attempt *attempt)
{
    struct fsi_node *const node = fsi_node_at(attempt->handle->heap, attempt->place.at);
    const fsi_ref old = fsi_code_blob(fsi_word_code(attempt->place.word));

    if (!draft_blob(attempt))
        return fsi_unless_ejected(-ENOSPC);
    const fsi_ref blob = attempt->blob.ref;
    if (!fsi_node_swap_code(node, attempt->place.word, blob.units))
        return RETRY;

    attempt->blob.ref = FSI_NULL;
    const bool too_late =
        attempt->extends && fsi_value_decode(attempt->handle->segment, node, blob.units).deadline !=
                                attempt->write->value.deadline;
    const bool vacates = fsi_is_null(old) && node->inline_words;
    post(attempt, FSI_CHANGE_OVERWRITTEN | timed_flag(attempt) | (vacates ? FSI_CHANGE_VACATED : 0),
         attempt->place.at, old, blob);
    return too_late ? -ENOENT : 0;
}

static int erase(struct attempt *attempt)
{
    const struct fsi_handle *const handle = attempt->handle;
    const fsi_ref ref = attempt->place.at;
    const fsi_ref blob = fsi_code_blob(fsi_word_code(attempt->place.word));

    if (!fsi_node_swap_code(fsi_node_at(handle->heap, ref), attempt->place.word, FSI_CODE_DEAD))
        return RETRY;
    if (FSI_FAULT(TAKE_UNPROTECTED_VALUE))
        fsi_hazard_store(attempt->thread->slot, FSI_HAZARD_BLOB, FSI_NULL);
    const bool is_unlinked = fsi_list_unlink(handle, &attempt->place);
    if (handle->engine != FSI_ENGINE_FRASER) {
        /*
         * The daemon finishes a failed unlink, since a search here would overwrite the hazard
         * pointers to the blocks that the change record names.
         */
        post(attempt, FSI_CHANGE_REMOVED | (is_unlinked ? 0 : FSI_CHANGE_LINKED), ref, blob,
             protected_leaf(attempt));
        return 0;
    }
    /* Once the tower is demolished, its builder may retire the node at any time. */
    if (!is_unlinked)
        fsi_list_purge(handle, attempt->fingers, ref);
    const bool retires = fsi_fraser_demolish(handle, ref, &attempt->path);
    post(attempt, retires ? FSI_CHANGE_REMOVED : FSI_CHANGE_OVERWRITTEN, ref, blob, FSI_NULL);
    return 0;
}

/*
 * The hash index is enough for a write that neither links nor unlinks a node. During a streak the
 * list is quicker.
 */
static bool find_by_hash_index(struct attempt *attempt)
{
    const struct fsi_handle *const handle = attempt->handle;
    const struct fsi_write *const write = attempt->write;

    fsi_fingers_check(handle, attempt->fingers);
    attempt->is_in_streak = !fsi_is_null(attempt->fingers->streak);
    if (handle->engine != FSI_ENGINE_WIDE || attempt->is_in_streak)
        return false;
    struct fsi_probe probe = fsi_hash_index_glance(
        handle, handle->segment->header, attempt->thread->slot, &write->key, attempt->hash);
    if (FSI_UNLIKELY(probe.presence == FSI_UNKNOWN))
        probe = fsi_hash_index_search(handle, &write->key, attempt->hash);
    attempt->place.at = probe.node;
    attempt->place.word = probe.word;
    attempt->place.found = probe.presence == FSI_FOUND;
    if (probe.presence == FSI_ABSENT)
        return !may_insert(write);
    return probe.presence == FSI_FOUND && !deletes(write);
}

/* Protects the value at the place, and reads it unless the write is a put or an eviction. */
static bool read_old(struct attempt *attempt, struct fsi_value *old)
{
    const struct fsi_handle *const handle = attempt->handle;
    struct fsi_place *const place = &attempt->place;

    if (attempt->write->operation != FSI_PUT && attempt->write->operation != FSI_EVICT)
        return fsi_value_read(handle->segment, fsi_node_at(handle->heap, place->at), &place->word,
                              old);
    fsi_protect(attempt->thread->slot, FSI_HAZARD_BLOB, fsi_code_blob(fsi_word_code(place->word)));
    return false;
}

static int try_once(struct attempt *attempt)
{
    struct fsi_place *const place = &attempt->place;
    struct fsi_value old;

    if (!find_by_hash_index(attempt))
        fsi_list_find_to_write(attempt->handle, attempt->fingers, &attempt->write->key, place,
                               &attempt->path);
    const bool present = place->found && read_old(attempt, &old);
    if (fsi_is_ejected(attempt->thread->slot) && !FSI_FAULT(WRITER_IGNORES_EJECTION))
        return FSI_EJECTED;
    if (place->found && fsi_word_is_dead(place->word))
        return RETRY;
    if (place->found && !deletes(attempt->write))
        fsi_note_hit(attempt->handle, place->at);

    const int status = decide(attempt, present ? &old : NULL);
    if (status < 0)
        return status;
    if (deletes(attempt->write))
        return erase(attempt);
    if (FSI_FAULT(OVERWRITE_IN_TWO_STEPS) && place->found) {
        fsi_list_find_to_write(attempt->handle, attempt->fingers, &attempt->write->key, place,
                               &attempt->path);
        if (place->found)
            erase(attempt);
        return RETRY;
    }
    return place->found ? overwrite(attempt) : insert(attempt);
}

/* A write that is to start over keeps its copy of the caller's value, which may be long. */
static void leave_drafts(struct attempt *attempt, int status)
{
    fsi_draft_discard(attempt->thread, attempt->node.ref);
    if ((status == FSI_EJECTED || status == -ENOSPC) && !fsi_is_null(attempt->blob.ref) &&
        attempt->blob_holds) {
        fsi_kept_add(attempt->thread, FSI_HAZARD_DRAFT_BLOB, attempt->blob.ref);
        attempt->write->is_value_kept = true;
    } else {
        fsi_draft_discard(attempt->thread, attempt->blob.ref);
    }
}

int fsi_write_apply(const struct fsi_handle *handle, struct fsi_thread *thread,
                    struct fsi_write *write, uint64_t hash)
{
    struct attempt attempt; /* not zeroed as a whole: most of it is the path */
    int status;

    FSI_ASSERT(fsi_thread_may_write(thread));
    FSI_ASSERT(write->key.len - 1 < FSI_KEY_MAX && write->value.len <= FSI_VALUE_MAX);
    attempt.handle = handle;
    attempt.thread = thread;
    attempt.fingers = fsi_fingers_for(thread, handle);
    attempt.write = write;
    attempt.hash =
        hash || handle->engine != FSI_ENGINE_WIDE ? hash : fsi_key_hash(handle, &write->key);
    attempt.extends = false;
    attempt.sum = 0;
    attempt.node.ref = attempt.blob.ref = FSI_NULL;
    do
        status = try_once(&attempt);
    while (status == RETRY);

    if (FSI_UNLIKELY(!fsi_is_null(attempt.node.ref) || !fsi_is_null(attempt.blob.ref)))
        leave_drafts(&attempt, status);
    if (write->operation == FSI_TAKE && (status == 0 || status == -ERANGE))
        write->value = attempt.value;
    if (status < 0)
        return status;
    if (write->operation == FSI_DELETE_EXPIRED)
        atomic_fetch_add(&handle->map->expirations, 1);
    const bool stores = !deletes(write);
    fsi_waiters_tell(handle, &write->key, attempt.hash, stores);
    if (FSI_UNLIKELY(handle->is_cache) && stores)
        fsi_cache_charge(handle, thread, write->key.len + attempt.value.len);
    write->number = attempt.sum;
    return 0;
}
