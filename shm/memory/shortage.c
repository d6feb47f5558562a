#include "shm/memory/shortage.h"

#include "shm/memory/heap.h"
#include "shm/memory/wakeup.h"

/*
 * The daemon may have begun on the first verdict before this writer's own deletes. The second is
 * final, or others' garbage could keep a writer waiting for ever.
 */
#define FINAL_REFUSALS 2U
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

    /* The daemon ends a verdict before it clears what is coming, so the verdict is read last. */
    return !atomic_load(&header->writers_paused) &&
           !(atomic_load(&shortage->classes[size_class]) & FSI_WANT_COMING) &&
           atomic_load(&shortage->coming_bytes) <
               fsi_min(fsi_pages_bytes(segment, pages), segment->max_bytes / STORE_SHARE) &&
           fsi_segment_now(segment) < atomic_load(&header->refusal_until) &&
           pages >= atomic_load(&shortage->refused_pages);
}

/* Returns the class's word, which still says ASKED if the daemon was silent for `patience_ns`. */
static uint32_t ask(struct fsi_thread *thread, uint64_t patience_ns)
{
    struct fsi_shortage *const shortage = &thread->segment->header->shortage;
    _Atomic uint32_t *const word = &shortage->classes[thread->lacking];
    uint32_t seen = atomic_fetch_or(word, FSI_WANT_ASKED) | FSI_WANT_ASKED;
    const uint32_t answers = seen / FSI_WANT_ANSWER;

    atomic_fetch_add(&shortage->asked, 1);
    while (fsi_daemon_silence_ns(thread) < patience_ns && fsi_segment_is_open(thread->segment)) {
        fsi_daemon_await(thread, word, seen);
        seen = atomic_load(word);
        if (seen / FSI_WANT_ANSWER != answers)
            return seen & ~(uint32_t)FSI_WANT_ASKED;
    }
    return seen;
}

/* Even a final verdict is followed by a try, since memory may have come back since the last one. */
bool fsi_shortage_await(struct fsi_thread *thread, fsi_refusals *refusals)
{
    const uint64_t silence_ns = fsi_daemon_silence_ns(thread);

    if (*refusals >= FINAL_REFUSALS)
        return false;
    if (silence_ns >= FSI_LONG_SILENCE_NS || !fsi_segment_is_open(thread->segment) ||
        refusal_stands(thread->segment, thread->lacking)) {
        *refusals = FINAL_REFUSALS;
        return true;
    }
    /* After a brief silence the allocator does without the daemon, so that is worth a try too. */
    const uint32_t answer =
        ask(thread, silence_ns < FSI_BRIEF_SILENCE_NS ? FSI_BRIEF_SILENCE_NS : FSI_LONG_SILENCE_NS);
    *refusals += (answer & (FSI_WANT_ASKED | FSI_WANT_REFUSED)) == FSI_WANT_REFUSED;
    return true;
}

void fsi_shortage_note_garbage(const struct fsi_segment *segment, fsi_ref block)
{
    struct fsi_shortage *const shortage = &segment->header->shortage;
    const uint32_t size_class = fsi_block_class(segment, block);
    const struct fsi_shape shape = segment->shapes[size_class];

    if (!(atomic_load(&shortage->classes[size_class]) & FSI_WANT_COMING))
        atomic_fetch_or(&shortage->classes[size_class], FSI_WANT_COMING);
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
