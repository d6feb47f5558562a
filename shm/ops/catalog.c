#include "shm/ops/catalog.h"

#include "shm/index/fraser/fraser.h"
#include "shm/memory/heap.h"
#include "shm/memory/hint.h"
#include "shm/memory/shortage.h"

#include <errno.h>

_Static_assert(sizeof(struct fsi_map) % ((FSI_HINT_BITS + 1) * FSI_UNIT) == 0,
               "a map's reference has zeros in the bits that hold a hint's kind");

/*
 * A map that nobody else can see yet. Its sentinel's block is of the same class, to share a span.
 */
static fsi_ref draft_map(struct fsi_thread *thread, const char *name, enum fsi_engine engine,
                         enum fsi_form form)
{
    const struct fsi_segment *const segment = thread->segment;
    const size_t tower_bytes = FSI_TOWER_MAX * sizeof(struct fsi_pair);
    const fsi_ref block = fsi_heap_alloc(thread, FSI_CLASS_MAP, FSI_PIN_DRAFT_NODE);
    const fsi_ref ref =
        fsi_is_null(block) ? block : fsi_heap_alloc(thread, FSI_CLASS_MAP, FSI_PIN_DRAFT_BLOB);

    _Static_assert(FSI_TOWER_MAX * sizeof(struct fsi_pair) + FSI_MIN_BLOCK <=
                       sizeof(struct fsi_map),
                   "the sentinel and its tower fit one block");
    if (fsi_is_null(ref)) {
        fsi_hint_discard(thread, block);
        return FSI_NULL;
    }
    struct fsi_map *const map = fsi_map_at(segment, ref);
    memset(fsi_resolve(segment->heap, block), 0, sizeof *map);
    memset(map, 0, sizeof *map);
    map->sentinel = fsi_ref_at(fsi_ref_offset(block) + tower_bytes);
    map->serial = atomic_fetch_add(&segment->header->map_serials, 1);
    map->chain = fsi_map_chain_for(segment, name);
    map->engine = engine;
    map->form = engine == FSI_ENGINE_WIDE ? FSI_FORM_VALIDATE : form;
    memcpy(map->name, name, strlen(name) + 1);

    struct fsi_node *const sentinel = fsi_node_at(segment->heap, map->sentinel);
    atomic_init(&sentinel->word, fsi_word_of(FSI_NULL, FSI_CODE_INLINE));
    fsi_tower_init(sentinel, FSI_TOWER_MAX, form);
    return ref;
}

int fsi_map_create(struct fsi_thread *thread, const char *name, enum fsi_engine engine,
                   enum fsi_form form, fsi_ref *out)
{
    const struct fsi_segment *const segment = thread->segment;
    _Atomic fsi_ref *const chain = &segment->chains[fsi_map_chain_for(segment, name)];
    fsi_ref newest = atomic_load(chain);
    fsi_ref draft = FSI_NULL;

    /* With the newest map pinned, its block cannot come back as another, and fool the swap. */
    while (*out = fsi_map_find_from(segment, newest, name),
           fsi_is_null(*out) && fsi_pin(fsi_own_slot, FSI_PIN_BEFORE, newest)) {
        if (fsi_is_null(draft))
            draft = draft_map(thread, name, engine, form);
        if (fsi_is_null(draft))
            return fsi_unless_ejected(-ENOSPC);
        atomic_store(&fsi_map_at(segment, draft)->older, newest);
        if (atomic_compare_exchange_strong(chain, &newest, draft)) {
            *out = draft;
            return 0;
        }
    }
    if (!fsi_is_null(draft)) {
        fsi_hint_discard(thread, fsi_map_at(segment, draft)->sentinel);
        fsi_hint_discard(thread, draft);
    }
    return fsi_is_null(*out) ? FSI_EJECTED : -EEXIST;
}

int fsi_map_drop(const struct fsi_segment *segment, const char *name)
{
    const fsi_ref ref = fsi_map_find(segment, name);

    if (fsi_is_null(ref) || atomic_exchange(&fsi_map_at(segment, ref)->dropped, 1))
        return fsi_unless_ejected(-ENOENT);
    /* Tells cursors to distrust the rows that they have read ahead. */
    atomic_fetch_add(&segment->header->generation, 1);
    /* Tells the daemon to collect, and how much there is to gain. */
    const int64_t bytes = __atomic_load_n(&fsi_map_at(segment, ref)->data_bytes, __ATOMIC_RELAXED);
    atomic_fetch_add(&segment->header->dropped_bytes,
                     2 * sizeof(struct fsi_map) + (uint64_t)(bytes > 0 ? bytes : 0));
    fsi_shortage_void_verdict(segment->header);
    fsi_bell_ring(segment->header, FSI_BELL_NAPPING);
    return 0;
}
