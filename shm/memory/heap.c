#include "shm/memory/heap.h"

#include "shm/memory/kept.h"
#include "shm/memory/wakeup.h"

#include <sched.h>

/* A thread starts in the first shard, and moves to its CPU's shard after every so many blocks. */
#define BLOCKS_PER_SHARD 256U
/* The records of the first maps lie this low, so that a small store needs only one huge page. */
#define LOW_RECORDS_BYTES (1U << 20)
/*
 * Further records lie at the top. The search there passes over at most one part in this many of the
 * heap.
 */
#define HIGH_RECORDS_SHARE 32U

/*
 * The bit in the free list is set before the claim is given up, so a death leaves no free page
 * unlisted.
 */
void fsi_pages_release(const struct fsi_segment *segment, uint32_t first, uint32_t count,
                       enum fsi_page_state state)
{
    for (uint32_t page = first; page < first + count; page++) {
        FSI_ASSERT(page > 0 && page < segment->page_count);
        atomic_fetch_or(&fsi_vacancies(segment, FSI_FREE_PAGES)[page / 64], fsi_bit(page));
        fsi_page_store(segment, page, (struct fsi_page){.state = state});
    }
}

static bool claim_page(const struct fsi_segment *segment, uint32_t page, struct fsi_page claim,
                       bool *cold)
{
    uint64_t seen = atomic_load(&segment->pages[page]);

    do {
        if (seen != FSI_PAGE_COLD && seen != FSI_PAGE_WARM)
            return false;
    } while (!atomic_compare_exchange_weak(&segment->pages[page], &seen, fsi_page_encode(claim)));
    atomic_fetch_and(&fsi_vacancies(segment, FSI_FREE_PAGES)[page / 64], ~fsi_bit(page));
    *cold |= seen == FSI_PAGE_COLD;
    return true;
}

bool fsi_pages_claim(const struct fsi_segment *segment, uint32_t first, uint32_t count,
                     struct fsi_page claim, bool *cold)
{
    *cold = false;
    claim.state = FSI_PAGE_CLAIMED;
    for (claim.position = 0; claim.position < count; claim.position++) {
        if (!claim_page(segment, first + claim.position, claim, cold)) {
            fsi_pages_release(segment, first, claim.position,
                              *cold ? FSI_PAGE_COLD : FSI_PAGE_WARM);
            return false;
        }
    }
    return true;
}

bool fsi_pages_commit(const struct fsi_segment *segment, uint32_t first, uint32_t count)
{
    const bool committed = fsi_segment_commit(fsi_span_bitmap(segment, first),
                                              fsi_bitmap_word(segment, count) * sizeof(uint64_t)) &&
                           fsi_segment_commit(segment->heap + fsi_pages_bytes(segment, first),
                                              fsi_pages_bytes(segment, count));

    atomic_store(&segment->header->commit_failed, !committed);
    return committed;
}

uint32_t fsi_vacancy_from(const _Atomic uint64_t *list, uint32_t from, uint32_t limit)
{
    for (; from < limit; from = (from / 64 + 1) * 64) {
        const uint64_t rest =
            atomic_load_explicit(&list[from / 64], memory_order_relaxed) >> from % 64;
        if (rest)
            return (uint32_t)fsi_min(from + (uint32_t)__builtin_ctzll(rest), limit);
    }
    return limit;
}

/*
 * Counts the free pages in a row from `first`, up to `count`. With `warm_only`, a cold page ends
 * the run. Otherwise it sets *cold.
 */
static uint32_t free_run(const struct fsi_segment *segment, uint32_t first, uint32_t count,
                         bool warm_only, bool *cold)
{
    *cold = false;
    for (uint32_t run = 0; run < count; run++) {
        const enum fsi_page_state state = fsi_page_load(segment, first + run).state;

        if (state != FSI_PAGE_WARM && (warm_only || state != FSI_PAGE_COLD))
            return run;
        *cold |= state == FSI_PAGE_COLD;
    }
    return count;
}

/*
 * Whether the thread leaves commits to the daemon and obeys its admission. A client does, unless it
 * has waited for the daemon in vain.
 */
static bool heeds_daemon(struct fsi_thread *thread)
{
    return thread->slot_index >= FSI_DAEMON_SLOTS &&
           fsi_daemon_silence_ns(thread) < FSI_BRIEF_SILENCE_NS;
}

/*
 * Takes the lowest free pages, which keeps the rest in one piece. Whoever commits a page is charged
 * for it, so a client leaves that to the daemon.
 */
static uint32_t make_span(struct fsi_thread *thread, uint32_t size_class, uint32_t from,
                          uint32_t limit)
{
    const struct fsi_segment *const segment = thread->segment;
    const _Atomic uint64_t *const free_pages = fsi_vacancies(segment, FSI_FREE_PAGES);
    const struct fsi_page claim = {.size_class = size_class, .slot = thread->slot_index};
    const uint32_t count = segment->shapes[size_class].pages;
    bool warm_only = false;
    bool cold;

    for (uint32_t first;
         first = fsi_vacancy_from(free_pages, from, limit), first + count <= limit;) {
        const uint32_t run = free_run(segment, first, count, warm_only, &cold);

        from = first + (run < count ? run + 1 : 1);
        if (run == count && cold && heeds_daemon(thread))
            return 0;
        if (run < count || !fsi_pages_claim(segment, first, count, claim, &cold))
            continue;
        if (cold && !fsi_pages_commit(segment, first, count)) {
            fsi_pages_release(segment, first, count, FSI_PAGE_COLD);
            warm_only = true;
            continue;
        }
        fsi_page_store(segment, first,
                       (struct fsi_page){.state = FSI_PAGE_OPEN, .size_class = size_class});
        atomic_fetch_add(&segment->header->pages_taken, count);
        return first;
    }
    return 0;
}

/*
 * A map's record cannot be moved, so records that lay all over the heap would leave no long run of
 * pages, and keep every huge page from going back. They stay together at its two ends.
 */
static uint32_t make_span_for_records(struct fsi_thread *thread)
{
    const struct fsi_segment *const segment = thread->segment;
    uint32_t span = make_span(thread, FSI_CLASS_MAP, 0, LOW_RECORDS_BYTES >> segment->page_shift);
    uint32_t others = segment->page_count / HIGH_RECORDS_SHARE;

    for (uint32_t index = fsi_client_pages(segment); !span && others > 0 && --index > 0;) {
        const struct fsi_page page = fsi_page_load(segment, index);

        if (page.state == FSI_PAGE_COLD && heeds_daemon(thread))
            break;
        if (page.state <= FSI_PAGE_WARM)
            span = make_span(thread, FSI_CLASS_MAP, index, index + 1);
        others -= page.size_class != FSI_CLASS_MAP;
    }
    return span;
}

/* Makes a span. A client that has no daemon, and so no compaction, puts map records anywhere. */
static uint32_t make_next_span(struct fsi_thread *thread, uint32_t size_class)
{
    const uint32_t span = size_class == FSI_CLASS_MAP ? make_span_for_records(thread) : 0;

    if (size_class == FSI_CLASS_MAP &&
        (span || heeds_daemon(thread) || thread->slot_index == FSI_SLOT_ADAPTER))
        return span;
    return make_span(thread, size_class, 0, thread->page_limit);
}

static void list_vacancy(const struct fsi_segment *segment, uint32_t size_class, uint32_t span)
{
    atomic_fetch_or(&fsi_vacancies(segment, size_class)[span / 64], fsi_bit(span));
}

uint32_t fsi_span_make(struct fsi_thread *thread, uint32_t size_class, uint32_t from,
                       uint32_t limit)
{
    const uint32_t span = make_span(thread, size_class, from, limit);

    if (span)
        list_vacancy(thread->segment, size_class, span);
    return span;
}

/* Takes a span off the list of those with room. 0: there is none. */
static uint32_t take_vacancy(const struct fsi_thread *thread, uint32_t size_class)
{
    _Atomic uint64_t *const list = fsi_vacancies(thread->segment, size_class);
    const uint32_t limit = thread->page_limit;

    for (uint32_t span = fsi_vacancy_from(list, 0, limit); span < limit;
         span = fsi_vacancy_from(list, span + 1, limit)) {
        if (atomic_fetch_and(&list[span / 64], ~fsi_bit(span)) & fsi_bit(span))
            return span;
    }
    return 0;
}

FSI_INLINE fsi_ref take_block(struct fsi_thread *thread, uint32_t span, uint32_t size_class,
                              enum fsi_hazard hazard)
{
    const struct fsi_segment *const segment = thread->segment;
    const struct fsi_page open = {.state = FSI_PAGE_OPEN, .size_class = size_class};

    /*
     * A span that this section has seen OPEN keeps its class until the section ends. After an
     * ejection, it does so while a hazard pointer protects the block.
     */
    if (span >= thread->page_limit || atomic_load(&segment->pages[span]) != fsi_page_encode(open))
        return FSI_NULL;

    _Atomic uint64_t *const bitmap = fsi_span_bitmap(segment, span);
    const struct fsi_shape shape = segment->shapes[size_class];
    const uint32_t words = (shape.blocks + 63U) / 64;
    uint32_t word = thread->bitmap_word < words ? thread->bitmap_word : 0;

    for (uint32_t tried = 0; tried < words;) {
        const uint64_t vacant = ~atomic_load_explicit(&bitmap[word], memory_order_relaxed);
        const uint32_t block =
            vacant ? word * 64 + (uint32_t)__builtin_ctzll(vacant) : shape.blocks;

        if (block >= shape.blocks) {
            word = word + 1 < words ? word + 1 : 0;
            tried++;
            continue;
        }
        const fsi_ref ref =
            fsi_ref_at(fsi_pages_bytes(segment, span) + (uint64_t)block * shape.block_bytes);
        if (!fsi_protect(thread->slot, hazard, ref))
            break;
        if (!(atomic_fetch_or(&bitmap[word], fsi_bit(block)) & fsi_bit(block))) {
            /*
             * The swap that publishes a block waits for the block's cache lines. So this prefetches
             * for later allocations: the end of the next free block, which is also where the one
             * after it starts.
             */
            const uint32_t next =
                (uint32_t)__builtin_ctzll((vacant & (vacant - 1)) | fsi_bit(63)) + 1;

            fsi_prefetch_to_write(segment->heap + fsi_pages_bytes(segment, span) +
                                  (uint64_t)(word * 64 + next) * shape.block_bytes);
            thread->bitmap_word = word;
            return ref;
        }
    }
    return FSI_NULL;
}

/* The last resort: room in the spans that other shards have taken off the list. */
static fsi_ref borrow_block(struct fsi_thread *thread, uint32_t size_class, enum fsi_hazard hazard)
{
    const struct fsi_segment *const segment = thread->segment;
    fsi_ref block = FSI_NULL;

    for (uint32_t shard = 0; shard < segment->shard_count && fsi_is_null(block); shard++)
        block = take_block(thread, atomic_load(&segment->shards[shard].spans[size_class]),
                           size_class, hazard);
    return block;
}

/* Allocates from another span, because the shard's span, `full`, has no room. */
__attribute__((noinline)) static fsi_ref take_from_next(struct fsi_thread *thread,
                                                        uint32_t size_class, enum fsi_hazard hazard,
                                                        uint32_t full, bool may_make)
{
    const uint32_t admission = heeds_daemon(thread)
                                   ? atomic_load(&thread->segment->header->shortage.admission)
                                   : FSI_ADMIT_ALL;

    thread->lacking_class = size_class;
    thread->lacking_draft = hazard;
    while (!fsi_is_ejected(thread->slot)) {
        uint32_t next = admission == FSI_ADMIT_NO_OTHER_SPAN ? 0 : take_vacancy(thread, size_class);

        if (!next && may_make && admission == FSI_ADMIT_ALL)
            next = make_next_span(thread, size_class);
        if (!next)
            return borrow_block(thread, size_class, hazard);
        /*
         * The span goes back on the list if it is in the reserve, or if another thread has already
         * given the shard a new span.
         */
        if (next < fsi_client_pages(thread->segment) &&
            atomic_compare_exchange_strong(&thread->shard->spans[size_class], &(uint32_t){full},
                                           next))
            full = next;
        thread->bitmap_word = 0;
        const fsi_ref block = take_block(thread, next, size_class, hazard);
        if (full != next && (!fsi_is_null(block) || fsi_is_ejected(thread->slot)))
            list_vacancy(thread->segment, size_class, next);
        if (!fsi_is_null(block))
            return block;
    }
    return FSI_NULL;
}

/* The daemon stays in the first shard, so that a load fills each span before the next. */
__attribute__((noinline)) static void choose_shard(struct fsi_thread *thread)
{
    if (thread->slot_index >= FSI_DAEMON_SLOTS)
        thread->shard =
            &thread->segment->shards[(uint32_t)sched_getcpu() % thread->segment->shard_count];
}

FSI_INLINE fsi_ref allocate(struct fsi_thread *thread, uint32_t size_class, enum fsi_hazard hazard,
                            bool may_make)
{
    FSI_ASSERT(size_class < FSI_CLASS_COUNT);
    FSI_ASSERT(fsi_thread_may_write(thread));
    if (FSI_UNLIKELY(thread->kept)) {
        const fsi_ref kept = fsi_kept_use(thread, hazard, size_class);

        if (!fsi_is_null(kept))
            return kept;
    }
    if (FSI_UNLIKELY(++thread->allocations % BLOCKS_PER_SHARD == 0))
        choose_shard(thread);

    const uint32_t span =
        atomic_load_explicit(&thread->shard->spans[size_class], memory_order_relaxed);
    const fsi_ref block = take_block(thread, span, size_class, hazard);
    return FSI_LIKELY(!fsi_is_null(block))
               ? block
               : take_from_next(thread, size_class, hazard, span, may_make);
}

fsi_ref fsi_heap_alloc(struct fsi_thread *thread, uint32_t size_class, enum fsi_hazard hazard)
{
    return allocate(thread, size_class, hazard, true);
}

fsi_ref fsi_heap_take(struct fsi_thread *thread, uint32_t size_class, enum fsi_hazard hazard)
{
    return allocate(thread, size_class, hazard, false);
}

fsi_ref fsi_heap_alloc_next(struct fsi_thread *thread, uint32_t size_class, uint32_t *span)
{
    const fsi_ref block = take_block(thread, *span, size_class, FSI_HAZARD_DRAFT_NODE);

    if (!fsi_is_null(block))
        return block;
    *span = make_span(thread, size_class, 0, fsi_client_pages(thread->segment));
    thread->bitmap_word = 0;
    return take_block(thread, *span, size_class, FSI_HAZARD_DRAFT_NODE);
}
