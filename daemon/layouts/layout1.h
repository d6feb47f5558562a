/*
 * Layout 1, of release 1.0.0. It will never change, so this describes it with its own numbers and
 * structs, and uses none from shm/. tests/upgrade/layout-1.segment.gz holds it to that.
 */
#ifndef FSD_LAYOUTS_LAYOUT1_H
#define FSD_LAYOUTS_LAYOUT1_H

#include "daemon/base/rows.h"

#define FSD_LAYOUT1_SLOT_BYTES 128U

/* Offsets in the file. */
struct fsd_layout1_geometry {
    size_t attachments;
    size_t client_slots;
    size_t end_of_slots;
};

struct fsd_layout1_geometry fsd_layout1_geometry(uint64_t max_bytes, uint32_t client_slots);

/* Reads a segment that no daemon runs on, and writes nothing to it. -EBADMSG: it is damaged. */
int fsd_layout1_read(const uint8_t *heap, uint64_t max_bytes, const struct fsd_sink *sink,
                     struct fsd_error *error);

#endif
