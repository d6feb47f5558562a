/*
 * What a writer does when it finds no block: it waits for memory that can be had, and is refused at
 * once if none can.
 *
 * It flags its size class as wanted, and sleeps. The daemon makes a span for it, frees garbage or
 * compacts, and clears the flag. If none of that helps, the daemon gives a verdict, which stands
 * for a short while: there is no room for a span of so many pages. Writers that meet a verdict need
 * not ask. But those who give blocks up meanwhile say so, and if these could make the difference,
 * the verdict does not count.
 *
 * Busy writers could take all the room that the daemon makes for one that needs a long span. So if
 * a first attempt fails, the daemon pauses them, and they wait as if they had found no block.
 */
#ifndef FSD_SHM_MEMORY_SHORTAGE_H
#define FSD_SHM_MEMORY_SHORTAGE_H

#include "shm/memory/thread.h"

/* The word of one size class. */
enum fsi_want {
    FSI_WANT_ASKED = 1,
    FSI_WANT_REFUSED = 2, /* the last answer was a verdict */
    FSI_WANT_COMING = 4,  /* a block of this class was given up since the daemon last freed all */
    FSI_WANT_ANSWER = 8,  /* each answer adds this */
};

/* What one call has been told so far. It starts as zero. */
typedef uint32_t fsi_refusals;

/*
 * For a write that has found no block of thread->lacking, and has left its section. True: it is
 * worth another try.
 */
bool fsi_shortage_await(struct fsi_thread *thread, fsi_refusals *refusals);

/* For a block that the caller has given up in this section, once its change record is posted. */
void fsi_shortage_note_garbage(const struct fsi_segment *segment, fsi_ref block);

/* For garbage of unknown size. */
void fsi_shortage_void_refusal(struct fsi_header *header);

#endif
