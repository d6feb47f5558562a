#include "shm/memory/heap.h"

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
    uint32_t seen = atomic_load(&segment->pages[page]);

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
    return fsi_segment_commit(fsi_span_bitmap(segment, first),
                              (size_t)count * FSI_BITMAP_WORDS * sizeof(uint64_t)) &&
           fsi_segment_commit(segment->heap + (size_t)first * FSI_PAGE_BYTES,
                              (size_t)count * FSI_PAGE_BYTES);
}

/* The first page in [from, limit) that is on the list, or limit. */
static uint32_t next_listed(const _Atomic uint64_t *list, uint32_t from, uint32_t limit)
{
    for (; from < limit; from = (from / 64 + 1) * 64) {
        const uint64_t rest =
            atomic_load_explicit(&list[from / 64], memory_order_relaxed) >> from % 64;
        if (rest)
            return (uint32_t)fsi_min(from + (uint32_t)__builtin_ctzll(rest), limit);
    }
    return limit;
}

/* Whether `count` pages from `first` look free, and with warm_only committed too. */
static bool run_looks_free(const struct fsi_segment *segment, uint32_t first, uint32_t count,
                           bool warm_only)
{
    for (uint32_t page = first; page < first + count; page++) {
        const enum fsi_page_state state = fsi_page_load(segment, page).state;
        if (state != FSI_PAGE_WARM && (warm_only || state != FSI_PAGE_COLD))
            return false;
    }
    return true;
}

/* Opens a span on the lowest free pages, which keeps the rest in one piece. 0: no room. */
static uint32_t make_span(const struct fsi_thread *thread, uint32_t size_class)
{
    const struct fsi_segment *const segment = thread->segment;
    const _Atomic uint64_t *const free_pages = fsi_vacancies(segment, FSI_FREE_PAGES);
    const struct fsi_page claim = {.size_class = size_class, .slot = thread->slot_index};
    const uint32_t count = fsi_class_pages(size_class);
    const uint32_t limit = thread->page_limit;
    bool warm_only = false;

    for (uint32_t first = next_listed(free_pages, 0, limit); first + count <= limit;
         first = next_listed(free_pages, first + 1, limit)) {
        bool cold;

        if (!run_looks_free(segment, first, count, warm_only) ||
            !fsi_pages_claim(segment, first, count, claim, &cold))
            continue;
        if (cold && !fsi_pages_commit(segment, first, count)) {
            fsi_pages_release(segment, first, count, FSI_PAGE_COLD);
            atomic_store(&segment->header->commit_failed, 1);
            warm_only = true;
            continue;
        }
        fsi_page_store(segment, first,
                       (struct fsi_page){.state = FSI_PAGE_OPEN, .size_class = size_class});
        atomic_fetch_add(&segment->header->spans_made, 1);
        return first;
    }
    return 0;
}

/* Takes a span off the list of those with room. 0: there is none. */
static uint32_t take_vacancy(const struct fsi_thread *thread, uint32_t size_class)
{
    _Atomic uint64_t *const list = fsi_vacancies(thread->segment, size_class);
    const uint32_t limit = thread->page_limit;

    for (uint32_t span = next_listed(list, 0, limit); span < limit;
         span = next_listed(list, span + 1, limit)) {
        if (atomic_fetch_and(&list[span / 64], ~fsi_bit(span)) & fsi_bit(span))
            return span;
    }
    return 0;
}

static fsi_ref take_block(struct fsi_thread *thread, uint32_t span, uint32_t size_class)
{
    const struct fsi_page open = {.state = FSI_PAGE_OPEN, .size_class = size_class};

    /* Seen OPEN inside this section, the span keeps its class until the section ends. */
    if (atomic_load(&thread->segment->pages[span]) != fsi_page_encode(open))
        return FSI_NULL;

    _Atomic uint64_t *const bitmap = fsi_span_bitmap(thread->segment, span);
    const uint32_t blocks = fsi_class_blocks(size_class);
    const uint32_t words = (blocks + 63) / 64;
    uint32_t word = thread->bitmap_word < words ? thread->bitmap_word : 0;

    for (uint32_t tried = 0; tried < words;) {
        const uint64_t vacant = ~atomic_load_explicit(&bitmap[word], memory_order_relaxed);
        const uint32_t block = vacant ? word * 64 + (uint32_t)__builtin_ctzll(vacant) : blocks;

        if (block >= blocks) {
            word = word + 1 < words ? word + 1 : 0;
            tried++;
        } else if (!(atomic_fetch_or(&bitmap[word], fsi_bit(block)) & fsi_bit(block))) {
            thread->bitmap_word = word;
            return fsi_ref_at((uint64_t)span * FSI_PAGE_BYTES +
                              (uint64_t)block * fsi_class_bytes(size_class));
        }
    }
    return FSI_NULL;
}

/* The last resort in a full store: room in the spans that other threads have taken off the list. */
static fsi_ref borrow_block(struct fsi_thread *thread, uint32_t size_class)
{
    const struct fsi_segment *const segment = thread->segment;
    fsi_ref block = FSI_NULL;

    for (uint32_t slot = 0; slot < fsi_slots_used(segment) && fsi_is_null(block); slot++) {
        /* Reading a workspace that was never used would commit memory for it. */
        if (!atomic_load(&segment->slots[slot].posted))
            continue;
        const uint32_t span = atomic_load(&segment->workspaces[slot].spans[size_class]);
        if (span < thread->page_limit)
            block = take_block(thread, span, size_class);
    }
    return block;
}

fsi_ref fsi_heap_alloc(struct fsi_thread *thread, size_t bytes)
{
    const uint32_t size_class = fsi_class_for(bytes);
    _Atomic uint32_t *const span = &thread->spans[size_class];

    FSI_ASSERT(size_class < FSI_CLASS_COUNT);
    FSI_ASSERT(fsi_thread_may_write(thread));

    for (;;) {
        const fsi_ref block = take_block(thread, atomic_load(span), size_class);
        if (FSI_LIKELY(!fsi_is_null(block)))
            return block;
        uint32_t next = take_vacancy(thread, size_class);
        if (!next)
            next = make_span(thread, size_class);
        if (!next)
            return borrow_block(thread, size_class);
        atomic_store(span, next);
        thread->bitmap_word = 0;
    }
}
