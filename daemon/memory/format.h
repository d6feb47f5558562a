/* Making a new segment, which only the daemon does. */
#ifndef FSD_MEMORY_FORMAT_H
#define FSD_MEMORY_FORMAT_H

#include "shm/memory/segment.h"

/* The span of each size class in a store of that size. */
void fsd_shapes_for(uint64_t max_bytes, struct fsi_shape shapes[FSI_CLASS_COUNT]);

/*
 * Turns an empty file into an open, empty segment for max_bytes of data and slot_count client
 * threads, and maps it. -EINVAL: outside the limits in segment.h. -ENOSPC: no room even for its
 * tables.
 */
int fsd_segment_format(struct fsi_segment *segment, int fd, uint64_t max_bytes, uint32_t slot_count,
                       const uint8_t boot_id[16]);

#endif
