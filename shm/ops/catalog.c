#include "shm/ops/catalog.h"

#include "shm/index/fraser/fraser.h"
#include "shm/memory/change.h"
#include "shm/memory/heap.h"
#include "shm/memory/kept.h"
#include "shm/memory/refusal.h"

#include <errno.h>

/*
 * The change in the catalog word is the reference of an alias to make valid or, with this bit set,
 * of a record to drop.
 */
#define DROPS 1U

/* An internal status: another change came first, so this one must be tried again. */
#define RETRY 1

_Static_assert(sizeof(struct fsi_map) % ((FSI_CHANGE_BITS + 1) * FSI_UNIT) == 0,
               "a map's reference has zeros in the bits that hold a change record's kind");

/* Protects a record and returns it for writing, or returns NULL if the thread is ejected. */
static struct fsi_map *protect_record(const struct fsi_segment *segment, enum fsi_hazard hazard,
                                      fsi_ref ref)
{
    return fsi_protect(fsi_own_slot, hazard, ref) ? fsi_map_to_write(segment, ref) : NULL;
}

/* Has the daemon look at the chain of a record that has just changed. */
static void report_record(const struct fsi_segment *segment, const struct fsi_map *record)
{
    const uint32_t chain = atomic_load(&record->chain);

    atomic_fetch_or(&segment->untidy[chain / 64], fsi_bit(chain));
    atomic_fetch_add(&segment->header->drops, 1);
    fsi_daemon_wake(segment->header, FSI_WAKEUP_NAPPING);
}

/* Flags a record as dropped, and asks the daemon to clean up its chain. */
static void drop_record(const struct fsi_segment *segment, struct fsi_map *record)
{
    atomic_store(&record->dropped, 1);
    report_record(segment, record);
    fsi_refusal_void(segment->header);
}

static void void_name(const struct fsi_segment *segment, struct fsi_map *record)
{
    atomic_store(&record->naming, FSI_NAME_VOID);
    if (fsi_map_is_alias(record))
        drop_record(segment, record);
    else
        report_record(segment, record);
}

/* Voids a record's name, and with `drops_map` drops its map too. Returns false on ejection. */
static bool take_name(const struct fsi_segment *segment, fsi_ref ref, bool drops_map)
{
    struct fsi_map *const record = protect_record(segment, FSI_HAZARD_OTHER_NODE, ref);

    if (!record)
        return false;
    void_name(segment, record);
    if (!drops_map)
        return true;
    struct fsi_map *const map = protect_record(segment, FSI_HAZARD_OTHER_NODE, record->target);
    if (map)
        drop_record(segment, map);
    return map != NULL;
}

/* Sets the flags that a committed change calls for. Returns false if the thread is ejected. */
static bool finish(const struct fsi_segment *segment, uint32_t change)
{
    if (change & DROPS)
        return take_name(segment, (fsi_ref){change ^ DROPS}, true);
    struct fsi_map *const alias = protect_record(segment, FSI_HAZARD_NODE, (fsi_ref){change});
    if (!alias)
        return false;
    atomic_fetch_add(&segment->header->replacements, 1);
    fsi_raise_to(&alias->naming, FSI_NAME_VALID);
    return take_name(segment, alias->donor, false) &&
           (fsi_is_null(alias->ousted) || take_name(segment, alias->ousted, true));
}

uint32_t fsi_catalog_settle(const struct fsi_segment *segment)
{
    _Atomic uint64_t *const catalog = &segment->header->catalog;
    uint64_t word = atomic_load(catalog);

    FSI_ASSERT(fsi_in_section());
    while (word >> 32 && finish(segment, (uint32_t)(word >> 32))) {
        if (atomic_compare_exchange_strong(catalog, &word, (uint32_t)word))
            break;
    }
    return (uint32_t)word;
}

/* Makes a change take effect. Returns false if the generation has changed since it was read. */
static bool commit(const struct fsi_segment *segment, uint32_t generation, uint32_t change)
{
    FSI_ASSERT(fsi_in_writing_section());
    if (!atomic_compare_exchange_strong(&segment->header->catalog, &(uint64_t){generation},
                                        (uint64_t)change << 32 | (generation + 1)))
        return false;
    fsi_catalog_settle(segment);
    /* If the thread was ejected before it could finish, the daemon will. */
    fsi_daemon_wake(segment->header, FSI_WAKEUP_NAPPING);
    return true;
}

fsi_ref fsi_catalog_next(const struct fsi_segment *segment, uint32_t chain, fsi_ref after)
{
    FSI_ASSERT(fsi_is_null(after) || fsi_is_protected(after));
    fsi_ref ref = atomic_load(fsi_is_null(after) ? &segment->chains[chain]
                                                 : &fsi_map_at(segment, after)->older);

    for (; fsi_protect(fsi_own_slot, FSI_HAZARD_MAP, ref);
         ref = atomic_load(&fsi_map_at(segment, ref)->older)) {
        if (fsi_is_null(ref) || atomic_load(&fsi_map_at(segment, ref)->naming) == FSI_NAME_VALID)
            return ref;
    }
    return FSI_NULL;
}

struct fsi_name_query fsi_name_query_of(const struct fsi_segment *segment, const char *name)
{
    return (struct fsi_name_query){name, fsi_map_chain_for(segment, name), 0};
}

static bool answers(const struct fsi_map *record, const struct fsi_name_query *query)
{
    return query->name ? strcmp(record->name, query->name) == 0 : record->lineage == query->lineage;
}

/*
 * If a replacement happens during the walk, the walk can miss both the new alias and the record
 * that it replaces. So a miss counts only if the generation has not changed.
 */
fsi_ref fsi_catalog_find(const struct fsi_segment *segment, const struct fsi_name_query *query,
                         uint32_t *generation)
{
    fsi_ref ref = FSI_NULL;

    do {
        *generation = FSI_FAULT(LEAVE_CATALOG_UNSETTLED) ? fsi_generation(segment->header)
                                                         : fsi_catalog_settle(segment);
        do
            ref = fsi_catalog_next(segment, query->chain, ref);
        while (!fsi_is_null(ref) && !answers(fsi_map_at(segment, ref), query));
    } while (fsi_is_null(ref) && fsi_generation(segment->header) != *generation &&
             !fsi_is_ejected(fsi_own_slot));
    return ref;
}

/* Allocates a record that is not yet published. Returns null if that fails. */
static fsi_ref draft_record(struct fsi_thread *thread, const struct fsi_name_query *query)
{
    const fsi_ref ref = fsi_heap_alloc(thread, FSI_CLASS_MAP, FSI_HAZARD_DRAFT_BLOB);
    struct fsi_map *const record = fsi_map_at(thread->segment, ref);

    if (fsi_is_null(ref))
        return ref;
    memset(record, 0, sizeof *record);
    record->serial = record->lineage = atomic_fetch_add(&thread->segment->header->map_serials, 1);
    record->chain = query->chain;
    memcpy(record->name, query->name, strlen(query->name) + 1);
    return ref;
}

/* The sentinel's block is of the same class as the record's, to share a span. */
static fsi_ref draft_map(struct fsi_thread *thread, const struct fsi_name_query *query,
                         const struct fsi_map_spec *spec)
{
    const struct fsi_segment *const segment = thread->segment;
    const size_t tower_bytes = FSI_TOWER_MAX * sizeof(struct fsi_pair);
    const fsi_ref block = fsi_heap_alloc(thread, FSI_CLASS_MAP, FSI_HAZARD_DRAFT_NODE);
    const fsi_ref ref = fsi_is_null(block) ? block : draft_record(thread, query);

    _Static_assert(FSI_TOWER_MAX * sizeof(struct fsi_pair) + FSI_MIN_BLOCK <=
                       sizeof(struct fsi_map),
                   "the sentinel and its tower fit one block");
    if (fsi_is_null(ref)) {
        fsi_draft_discard(thread, block);
        return FSI_NULL;
    }
    struct fsi_map *const map = fsi_map_at(segment, ref);
    memset(fsi_resolve(segment->heap, block), 0, sizeof *map);
    map->sentinel = fsi_ref_at(fsi_ref_offset(block) + tower_bytes);
    map->engine = (uint8_t)spec->engine;
    map->form = (uint8_t)(spec->engine == FSI_ENGINE_WIDE ? FSI_FORM_VALIDATE : spec->form);
    map->is_cache = spec->is_cache;
    map->target = ref;
    atomic_init(&map->limit, spec->limit);
    atomic_init(&map->naming, FSI_NAME_VALID);

    struct fsi_node *const sentinel = fsi_node_at(segment->heap, map->sentinel);
    atomic_init(&sentinel->word, fsi_word_of(FSI_NULL, FSI_CODE_INLINE));
    fsi_tower_init(sentinel, FSI_TOWER_MAX, spec->form);
    return ref;
}

/*
 * Pushes a draft on its chain, unless `newest` is no longer first. Protecting `newest` prevents
 * ABA: its block cannot be freed and pushed again as another record.
 */
static bool push(const struct fsi_segment *segment, fsi_ref draft, fsi_ref newest)
{
    struct fsi_map *const record = fsi_map_at(segment, draft);

    FSI_ASSERT(fsi_in_writing_section() && fsi_is_protected(draft));
    atomic_store(&record->older, newest);
    return fsi_protect(fsi_own_slot, FSI_HAZARD_BEFORE, newest) &&
           atomic_compare_exchange_strong(&segment->chains[record->chain], &newest, draft);
}

/* Whether an alias with this name, from `ref` on, may yet become valid. */
static bool has_draft(const struct fsi_segment *segment, fsi_ref ref,
                      const struct fsi_name_query *query)
{
    for (; !fsi_is_null(ref) && fsi_protect(fsi_own_slot, FSI_HAZARD_MAP, ref);
         ref = atomic_load(&fsi_map_at(segment, ref)->older)) {
        const struct fsi_map *const record = fsi_map_at(segment, ref);

        if (atomic_load(&record->naming) == FSI_NAME_DRAFT && answers(record, query))
            return true;
    }
    return false;
}

/*
 * If a draft alias has this name, raising the generation makes its commit fail, unless that has
 * happened already and the search finds it. An alias that is pushed later makes this push fail. The
 * loser tries again, so neither caller waits for the other.
 */
int fsi_map_create(struct fsi_thread *thread, const struct fsi_map_spec *spec, fsi_ref *out)
{
    const struct fsi_segment *const segment = thread->segment;
    const struct fsi_name_query query = fsi_name_query_of(segment, spec->name);
    fsi_ref draft = FSI_NULL;
    uint32_t generation;

    for (;;) {
        const fsi_ref newest = atomic_load(&segment->chains[query.chain]);

        if (has_draft(segment, newest, &query) && !FSI_FAULT(IGNORE_DRAFT_ALIAS))
            fsi_generation_raise(segment->header);
        *out = fsi_catalog_find(segment, &query, &generation);
        if (!fsi_is_null(*out) || fsi_is_ejected(fsi_own_slot))
            break;
        if (fsi_is_null(draft))
            draft = draft_map(thread, &query, spec);
        if (fsi_is_null(draft))
            return fsi_unless_ejected(-ENOSPC);
        if (push(segment, draft, newest)) {
            *out = draft;
            return 0;
        }
    }
    if (!fsi_is_null(draft)) {
        fsi_draft_discard(thread, fsi_map_at(segment, draft)->sentinel);
        fsi_draft_discard(thread, draft);
    }
    return fsi_is_null(*out) ? FSI_EJECTED : -EEXIST;
}

/* Adds a protected record's map to `unnamed`. Returns false if the thread is ejected. */
static bool note_unnamed(const struct fsi_segment *segment, fsi_ref record,
                         struct fsi_unnamed *unnamed)
{
    const struct fsi_map *const map =
        protect_record(segment, FSI_HAZARD_OTHER_NODE, fsi_map_at(segment, record)->target);

    if (map)
        unnamed->serials[unnamed->count++] = map->serial;
    return map != NULL;
}

int fsi_map_drop(const struct fsi_segment *segment, const char *name, struct fsi_unnamed *unnamed)
{
    const struct fsi_name_query query = fsi_name_query_of(segment, name);
    uint32_t generation;
    fsi_ref record;

    do {
        unnamed->count = 0;
        record = fsi_catalog_find(segment, &query, &generation);
        if (fsi_is_null(record) || !note_unnamed(segment, record, unnamed))
            return fsi_unless_ejected(-ENOENT);
    } while (!commit(segment, generation, record.units | DROPS));
    return 0;
}

/* Fills in the alias and pushes it. Its contents hold while the generation is *generation. */
static int push_alias(const struct fsi_segment *segment, fsi_ref draft,
                      const struct fsi_name_query *name, const struct fsi_name_query *with,
                      uint32_t *generation, struct fsi_unnamed *unnamed)
{
    struct fsi_map *const alias = fsi_map_at(segment, draft);
    const fsi_ref newest = atomic_load(&segment->chains[name->chain]);
    uint32_t later;

    unnamed->count = 0;
    alias->donor = fsi_catalog_find(segment, with, generation);
    if (fsi_is_null(alias->donor) || !note_unnamed(segment, alias->donor, unnamed))
        return fsi_unless_ejected(-ENOENT);
    alias->target = fsi_map_at(segment, alias->donor)->target;
    alias->ousted = fsi_catalog_find(segment, name, &later);
    if (!fsi_is_null(alias->ousted) && !note_unnamed(segment, alias->ousted, unnamed))
        return FSI_EJECTED;
    alias->lineage =
        fsi_is_null(alias->ousted) ? alias->serial : fsi_map_at(segment, alias->ousted)->lineage;
    return later == *generation && push(segment, draft, newest) ? 0 : fsi_unless_ejected(RETRY);
}

int fsi_map_replace(struct fsi_thread *thread, const char *name, const char *with,
                    struct fsi_unnamed *unnamed)
{
    const struct fsi_segment *const segment = thread->segment;
    const struct fsi_name_query queries[] = {fsi_name_query_of(segment, name),
                                             fsi_name_query_of(segment, with)};
    uint32_t generation;

    while (!fsi_is_null(fsi_catalog_find(segment, &queries[1], &generation))) {
        const fsi_ref draft = draft_record(thread, &queries[0]);
        int status;

        if (fsi_is_null(draft))
            return fsi_unless_ejected(-ENOSPC);
        do
            status = push_alias(segment, draft, &queries[0], &queries[1], &generation, unnamed);
        while (status == RETRY);
        if (status < 0) {
            fsi_draft_discard(thread, draft);
            return status;
        }
        if (commit(segment, generation, draft.units))
            return 0;
        void_name(segment, fsi_map_at(segment, draft));
    }
    return fsi_unless_ejected(-ENOENT);
}
