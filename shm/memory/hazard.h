/*
 * Pins, which let the daemon free memory without waiting for a thread that has stalled.
 *
 * In an ejectable section a thread pins each block just before it touches it: it stores the
 * reference in its slot, and then loads its section's EJECTED flag. To eject it, the daemon sets
 * that flag, has the kernel put a memory barrier into every running thread, and reads the pins. So
 * either the daemon sees the pin, or the thread sees the flag, though the thread has no fence.
 *
 * Three rules follow.
 *
 *   1. A pin that succeeds shows that the section was whole until then. So any reference that the
 *      thread has read in it may be protected, or protected again, at any time.
 *   2. The block is safe until that pin is given to another. It is not freed, its inline area is
 * not rewritten, and a change record may name it.
 *   3. The flag stays set until the section ends. So a function whose pin fails just returns as if
 *      it had found nothing. Every later pin fails too, and the caller checks the flag before it
 *      believes in nothing. It then starts over in a new section.
 */
#ifndef FSD_SHM_MEMORY_HAZARD_H
#define FSD_SHM_MEMORY_HAZARD_H

#include "shm/memory/layout.h"

#include <errno.h>

#ifdef __GLIBC__
#define FSI_THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))
#else
#define FSI_THREAD_LOCAL _Thread_local /* musl cannot dlopen() a library with the faster model */
#endif

/* Not a status that callers see: the call has done nothing, and is to start over. */
#define FSI_EJECTED (-ERESTART)

/* The slot of the calling thread's section. At first it is fsi_no_slot, which nobody ejects. */
extern FSI_THREAD_LOCAL struct fsi_slot *fsi_own_slot;
extern struct fsi_slot fsi_no_slot;

/*
 * The next five functions are for assertions. The daemon's threads pass them all, since they have
 * no slot of this kind: thread.h says why they need no section.
 */
FSI_INLINE bool fsi_in_daemon(void)
{
    return fsi_own_slot == &fsi_no_slot;
}

FSI_INLINE bool fsi_in_section(void)
{
    return atomic_load(&fsi_own_slot->section) || fsi_in_daemon();
}

FSI_INLINE bool fsi_in_writing_section(void)
{
    return (atomic_load(&fsi_own_slot->section) & FSI_SECTION_WRITES) || fsi_in_daemon();
}

/* Whether the thread may touch blocks without protecting them. */
FSI_INLINE bool fsi_in_unejectable_section(void)
{
    return !(atomic_load(&fsi_own_slot->section) & FSI_SECTION_EJECTABLE) && fsi_in_section();
}

/* Whether the thread has a hazard pointer to the block, or needs none. */
FSI_INLINE bool fsi_is_protected(fsi_ref ref)
{
    const struct fsi_slot *const slot = fsi_own_slot;

    if (!(atomic_load(&slot->section) & FSI_SECTION_EJECTABLE))
        return fsi_in_section();
#pragma GCC unroll 8
    for (size_t i = 0; i < FSI_HAZARD_COUNT; i++) {
        if (fsi_same(atomic_load(&slot->hazards[i]), ref))
            return true;
    }
    for (size_t i = 0; i < FSI_BATCH_HAZARDS; i++) {
        if (fsi_same(slot->batch[i], ref))
            return true;
    }
    return false;
}

FSI_INLINE bool fsi_is_ejected(const struct fsi_slot *slot)
{
    return FSI_UNLIKELY(fsi_flag_is_set(&slot->section, FSI_SECTION_EJECTED));
}

/* Enough by itself only before the section begins. The release ends all use of the last block. */
FSI_INLINE void fsi_hazard_store(struct fsi_slot *slot, enum fsi_protect hazard, fsi_ref ref)
{
    atomic_store_explicit(&slot->hazards[hazard], ref, memory_order_release);
}

/* False: the thread is ejected, and must not touch the block. */
FSI_INLINE bool fsi_protect(struct fsi_slot *slot, enum fsi_protect hazard, fsi_ref ref)
{
    FSI_ASSERT(atomic_load(&slot->section) || fsi_in_daemon());
    fsi_hazard_store(slot, hazard, ref);
    atomic_signal_fence(memory_order_seq_cst); /* pairs with the daemon's membarrier() */
    return !fsi_is_ejected(slot);
}

/* For a status that says that something is not there. */
FSI_INLINE int fsi_unless_ejected(int status)
{
    return fsi_is_ejected(fsi_own_slot) ? FSI_EJECTED : status;
}

#endif
