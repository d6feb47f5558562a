/*
 * The cached refusal. A full store would send every write through the daemon's memory queue. So
 * when the daemon refuses a writer, it says in the header for a short while that there is no room
 * for a span of so many pages, and a writer that finds this does not ask.
 *
 * Writers that give blocks up meanwhile record that in the header too. The refusal does not apply
 * if freeing those blocks could make enough room.
 */
#ifndef FSD_SHM_MEMORY_REFUSAL_H
#define FSD_SHM_MEMORY_REFUSAL_H

#include "shm/memory/layout.h"

bool fsi_refusal_stands(const struct fsi_segment *segment, uint32_t size_class);

/*
 * Records a block that the caller has given up in this section. Call it after posting the change
 * record.
 */
void fsi_refusal_note_garbage(const struct fsi_segment *segment, fsi_ref block);

/* Records garbage of unknown size, after which the cached refusal applies to nobody. */
void fsi_refusal_void(struct fsi_header *header);

#endif
