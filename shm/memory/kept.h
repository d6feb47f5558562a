/*
 * Blocks that a writer keeps from one section of a call to the next: one that the daemon has
 * granted it, or a value that it had copied when it was ejected or found no memory.
 *
 * Each is recorded in the writer's slot, where it counts as a hazard pointer even outside a
 * section. It stays there until the writer has published or discarded it. So the collector either
 * finds it in the slot, or learns of it from the map or the ring. If the writer dies, the collector
 * frees it.
 *
 * A call keeps at most one block for each of its two drafts, and nothing once it has returned.
 */
#ifndef FSD_SHM_MEMORY_KEPT_H
#define FSD_SHM_MEMORY_KEPT_H

#include "shm/memory/thread.h"

/* Keeps an unpublished block, which the thread has protected or been granted, for that draft. */
void fsi_kept_add(struct fsi_thread *thread, enum fsi_hazard draft, fsi_ref block);

/*
 * Protects and returns the draft's kept block, if it has about this size class. Only the allocator
 * calls this.
 */
fsi_ref fsi_kept_use(struct fsi_thread *thread, enum fsi_hazard draft, uint32_t size_class);

/*
 * Gives up a block that was never published; null is ignored. A kept block stays kept, and any
 * other goes to the daemon. A client must not free the block itself: the collector may have it
 * among its suspects, and would then free it again after it was reused.
 */
void fsi_draft_discard(struct fsi_thread *thread, fsi_ref block);

/*
 * Stops keeping the blocks that the section has published. It must come before the section ends:
 * the collector spares a kept block, and sweeps again for it only if its writer was ejected.
 */
void fsi_kept_forget_published(struct fsi_thread *thread);

/* Hands back the blocks that the call has not used. It must be called outside a section. */
void fsi_kept_discard_all(struct fsi_thread *thread);

#endif
