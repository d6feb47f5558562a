#include "shm/memory/shortage.h"

#include "shm/memory/heap.h"
#include "shm/memory/kept.h"
#include "shm/memory/wakeup.h"

/*
 * A block frees pages only if the rest of its span goes too, so it counts for less than its size.
 */
#define LEAST_SHARE 8U
/* So counted, this part of a small store is worth waiting for, whatever the length of the span. */
#define STORE_SHARE 256U

static bool refusal_stands(const struct fsi_segment *segment, uint32_t size_class)
{
    const struct fsi_header *const header = segment->header;
    const struct fsi_shortage *const shortage = &header->shortage;
    const uint32_t pages = segment->shapes[size_class].pages;

    /* The daemon ends a refusal before it clears what is coming, so the refusal is read last. */
    return atomic_load(&shortage->admission) == FSI_ADMIT_ALL &&
           !atomic_load(&shortage->is_coming[size_class]) &&
           atomic_load(&shortage->coming_bytes) <
               fsi_min(fsi_pages_bytes(segment, pages), segment->max_bytes / STORE_SHARE) &&
           fsi_segment_now(segment) < atomic_load(&header->refusal_until) &&
           pages >= atomic_load(&shortage->refused_pages);
}

/* Waits in the queue until the daemon answers, or has been silent for so long. True: it refused. */
static bool ask(struct fsi_thread *thread, uint64_t patience_ns)
{
    struct fsi_shortage *const shortage = &thread->segment->header->shortage;
    struct fsi_slot *const slot = thread->slot;
    const uint32_t asked = 1 + thread->lacking_class;
    uint32_t answer = asked;

    atomic_store(&slot->ticket, atomic_load(&shortage->asked));
    atomic_store(&slot->kept_epoch, atomic_load(&thread->segment->header->epoch));
    atomic_store(&slot->request, asked);
    atomic_fetch_add(&shortage->asked, 1);
    while (atomic_load(&slot->request) == asked && fsi_daemon_silence_ns(thread) < patience_ns &&
           fsi_segment_is_open(thread->segment))
        fsi_daemon_await(thread, &slot->request, asked);
    if (atomic_compare_exchange_strong(&slot->request, &answer, FSI_REQUEST_NONE))
        return false;
    /* The daemon reads the request and then the kept blocks, so it finds the block in one. */
    if (!fsi_is_null(fsi_request_grant(answer)))
        fsi_kept_add(thread, thread->lacking_draft, fsi_request_grant(answer));
    atomic_store(&slot->request, FSI_REQUEST_NONE);
    return answer == FSI_REQUEST_REFUSED;
}

/* Even a refusal is followed by one more try, since memory may have come back meanwhile. */
bool fsi_shortage_await(struct fsi_thread *thread, bool *is_refused)
{
    const uint64_t silence_ns = fsi_daemon_silence_ns(thread);

    if (*is_refused)
        return false;
    /* After a brief silence the allocator does without the daemon, so that is worth a try too. */
    *is_refused =
        silence_ns >= FSI_LONG_SILENCE_NS || !fsi_segment_is_open(thread->segment) ||
        refusal_stands(thread->segment, thread->lacking_class) ||
        ask(thread, silence_ns < FSI_BRIEF_SILENCE_NS ? FSI_BRIEF_SILENCE_NS : FSI_LONG_SILENCE_NS);
    return true;
}

void fsi_shortage_note_garbage(const struct fsi_segment *segment, fsi_ref block)
{
    struct fsi_shortage *const shortage = &segment->header->shortage;
    const uint32_t size_class = fsi_block_class(segment, block);
    const struct fsi_shape shape = segment->shapes[size_class];

    if (!atomic_load(&shortage->is_coming[size_class]))
        atomic_store(&shortage->is_coming[size_class], true);
    if (atomic_load(&shortage->coming_bytes) < FSI_MAX_BLOCK)
        atomic_fetch_add(&shortage->coming_bytes,
                         shape.blocks == 1
                             ? fsi_pages_bytes(segment, shape.pages)
                             : shape.block_bytes / fsi_min(shape.blocks, LEAST_SHARE));
}

void fsi_shortage_void_refusal(struct fsi_header *header)
{
    if (atomic_load(&header->shortage.coming_bytes) < FSI_MAX_BLOCK)
        atomic_fetch_add(&header->shortage.coming_bytes, FSI_MAX_BLOCK);
}
