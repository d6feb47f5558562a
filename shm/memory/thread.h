/*
 * A thread's hold on the segment: its slot, and its read-side sections.
 *
 * Nothing that a thread can reach inside a section is freed before the section ends, unless the
 * thread is ejected (hazard.h). A thread allocates, links and posts change records only inside a
 * section that it announced as writing.
 */
#ifndef FSD_SHM_MEMORY_THREAD_H
#define FSD_SHM_MEMORY_THREAD_H

#include "shm/memory/layout.h"

#define FSI_FINGERS 32U
#define FSI_FINGER_SETS 16U

/*
 * Fingers are nodes at which a thread's recent long walks ended. Starting from one saves it walking
 * again over nodes that the index does not list yet. They may be kept from one section to the next
 * for as long as the epoch stays the same: a node that was seen alive is freed only after a later
 * grace period has begun.
 */
struct fsi_fingers {
    uint64_t epoch;
    fsi_ref map;
    fsi_ref streak; /* where the last search ended, while searches keep landing just after it */
    uint32_t count; /* how many were ever added; each overwrites the oldest */
    fsi_ref nodes[FSI_FINGERS];
    uint64_t cached_bytes; /* bytes that the thread has stored in caches while using this set */
};

/* Private to the thread. */
struct fsi_thread {
    const struct fsi_segment *segment;
    struct fsi_slot *slot;
    uint32_t slot_index;
    uint32_t page_limit;     /* the pages from here on are kept for the daemon */
    struct fsi_change *ring; /* NULL until the first write, or while the file system is full */
    uint32_t ring_limit;     /* `posted` may reach this before the thread must read `taken` */
    bool is_held_back;       /* its next write waits for the daemon to take its change records */
    uint32_t heartbeat;      /* the header's, when the thread last looked */
    uint64_t silence_ns;     /* how long it has waited for the daemon since that changed */
    struct fsi_shard *shard;
    uint32_t allocations;
    uint32_t bitmap_word;
    uint32_t lacking_class; /* the size class and draft of the last block that it could not get */
    enum fsi_hazard lacking_draft;
    uint32_t kept;        /* a bit for each of the slot's kept blocks that is there (kept.h) */
    uint32_t kept_in_use; /* a bit for each that the allocator has handed out in this section */
    uint32_t view_depth;
    uint64_t random;
    uint64_t wants_row_since; /* when it first waited for a row after its last pop, or 0 */
    uint32_t last_fingers;    /* the set that it used last */
    uint32_t finger_turns;    /* how often a set has gone to another map */
    struct fsi_fingers fingers[FSI_FINGER_SETS];
};

/* Takes a free slot for an attachment. False: there is none. */
bool fsi_thread_claim(struct fsi_thread *thread, const struct fsi_segment *segment,
                      uint32_t attachment);

/* Whether the slot's thread is inside a write, or between two sections of one. */
FSI_INLINE bool fsi_slot_may_own_blocks(const struct fsi_slot *slot)
{
    return (atomic_load(&slot->section) & FSI_SECTION_WRITES) || atomic_load(&slot->request) ||
           !fsi_is_null(atomic_load(&slot->kept[0])) || !fsi_is_null(atomic_load(&slot->kept[1]));
}

/* Frees a slot, whatever its owner was doing. The daemon still drains the records in its ring. */
void fsi_slot_clear(struct fsi_slot *slot);

/* Starts using a slot that the caller already has. */
void fsi_thread_init(struct fsi_thread *thread, const struct fsi_segment *segment,
                     uint32_t slot_index);

/*
 * Begins a section, with FSI_SECTION_WRITES, FSI_SECTION_EJECTABLE, both or neither.
 *
 * The exchange is a full fence, and pairs with the epoch increment that begins a grace period:
 * either the daemon sees this section, or the section sees all that was unlinked before the
 * increment. A plain store could sit in the store buffer while the thread read a doomed node.
 */
FSI_INLINE void fsi_section_enter(const struct fsi_header *header, struct fsi_slot *slot,
                                  uint64_t flags)
{
    FSI_ASSERT(!atomic_load(&slot->section));
    atomic_exchange(&slot->section,
                    atomic_load_explicit(&header->epoch, memory_order_acquire) | flags);
}

/* The release pairs with the daemon's load of the slot; without it, reads could outlast a free. */
FSI_INLINE void fsi_section_leave(struct fsi_slot *slot)
{
    atomic_store_explicit(&slot->section, 0, memory_order_release);
}

/*
 * The daemon needs no section: its adapting thread ends the grace periods, and its loader runs
 * before any.
 */
FSI_INLINE bool fsi_thread_may_write(const struct fsi_thread *thread)
{
    return thread->slot_index < FSI_DAEMON_SLOTS ||
           (atomic_load(&thread->slot->section) & FSI_SECTION_WRITES);
}

FSI_INLINE void fsi_raise_to(_Atomic uint32_t *mark, uint32_t at_least)
{
    uint32_t seen = atomic_load(mark);
    while (seen < at_least && !atomic_compare_exchange_weak(mark, &seen, at_least))
        continue;
}

#endif
