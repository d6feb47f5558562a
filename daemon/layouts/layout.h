/*
 * The layouts of earlier releases. They will never change, so each is described with its own
 * numbers and structs, and uses none from shm/. The sample segments in tests/upgrade/ check these
 * descriptions.
 */
#ifndef FSD_LAYOUTS_LAYOUT_H
#define FSD_LAYOUTS_LAYOUT_H

#include "daemon/base/rows.h"

/* Offsets in the file. */
struct fsd_layout_geometry {
    size_t attachments;
    size_t robust_locks; /* 0 if there are none */
    size_t client_slots;
    size_t slot_bytes;
};

struct fsd_layout {
    struct fsd_layout_geometry (*geometry)(uint64_t max_bytes, uint32_t client_slots);

    /* Reads a segment that no daemon runs on, and writes nothing to it. -EBADMSG: it is damaged. */
    int (*read)(const uint8_t *file, uint64_t max_bytes, const struct fsd_sink *sink,
                struct fsd_error *error);
};

extern const struct fsd_layout fsd_layout1; /* of release 1.0.0 */
extern const struct fsd_layout fsd_layout2; /* of release 1.1.0 */

#endif
