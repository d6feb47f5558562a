/*
 * Hazard pointers, which let the daemon free memory without waiting for a thread that has stalled.
 *
 * In an ejectable section, a thread protects each block just before it touches it: it stores the
 * reference in one of its slot's hazard pointers, and then loads its section's EJECTED flag. To
 * eject the thread, the daemon sets that flag, has the kernel run a memory barrier in every running
 * thread, and reads the hazard pointers. So either the daemon sees the hazard pointer or the thread
 * sees the flag, although the thread runs no fence of its own.
 *
 * Three rules follow.
 *
 *   1. If fsi_protect() succeeds, the thread had not been ejected until then, so nothing that it
 *      has reached in this section has been freed. It may therefore protect any reference that it
 *      has read in the section, at any time, without validating the reference again.
 *   2. A block is safe until its hazard pointer is overwritten. The daemon does not free it or
 *      rewrite its inline area, and a change record may name it.
 *   3. The flag stays set until the section ends, so once fsi_protect() has failed, it keeps
 *      failing. A function in which it fails can simply return "not found". Its caller must check
 *      the flag before it trusts that answer, and start over in a new section if the flag is set.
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

/* An internal status that users never see: the call has done nothing, and must start over. */
#define FSI_EJECTED (-ERESTART)

/*
 * The slot in which the calling thread announces its sections. In the daemon, and in a client
 * thread before its first call, this is fsi_no_slot, which is never ejected.
 */
extern FSI_THREAD_LOCAL struct fsi_slot *fsi_own_slot;
extern struct fsi_slot fsi_no_slot;

/*
 * The next five functions are for assertions. They are all true in the daemon, whose threads need
 * neither sections nor hazard pointers (thread.h).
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

/*
 * Stores a hazard pointer without checking for ejection, which protects the block only if the
 * section has yet to begin. The release orders the store after all use of the previous block.
 */
FSI_INLINE void fsi_hazard_store(struct fsi_slot *slot, enum fsi_hazard hazard, fsi_ref ref)
{
    atomic_store_explicit(&slot->hazards[hazard], ref, memory_order_release);
}

/* Protects a block. Returns false if the thread is ejected; it must then not touch the block. */
FSI_INLINE bool fsi_protect(struct fsi_slot *slot, enum fsi_hazard hazard, fsi_ref ref)
{
    FSI_ASSERT(atomic_load(&slot->section) || fsi_in_daemon());
    fsi_hazard_store(slot, hazard, ref);
    atomic_signal_fence(memory_order_seq_cst); /* pairs with the daemon's membarrier() */
    return !fsi_is_ejected(slot);
}

/* Turns a "not found" status into FSI_EJECTED if the thread is ejected (rule 3). */
FSI_INLINE int fsi_unless_ejected(int status)
{
    return fsi_is_ejected(fsi_own_slot) ? FSI_EJECTED : status;
}

#endif
