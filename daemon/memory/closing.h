/* Closing the store to clients, so that its contents are final. Any thread may do it. */
#ifndef FSD_MEMORY_CLOSING_H
#define FSD_MEMORY_CLOSING_H

#include "daemon/memory/client.h"

/* Opens or closes a segment to clients at once, with no wait for the calls under way. */
void fsd_segment_set_state(struct fsi_header *header, enum fsi_segment_state state);

/*
 * Sets the state of a segment that has this release's layout, and also wakes its sleeping clients.
 */
void fsd_segment_change_state(const struct fsi_segment *segment, enum fsi_segment_state state);

/*
 * Makes every client call return -ESTALE, and waits for the writes under way. A reaper must be
 * running, to end the writes of dead clients. Returns -EBUSY, with the store open again, if a
 * client stayed inside a write for timeout_ms. *staller then describes that client.
 */
int fsd_segment_close(const struct fsi_segment *segment, uint32_t timeout_ms,
                      struct fsd_client_status *staller);

#endif
