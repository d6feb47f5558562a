/*
 * The blocks that ejected threads and fs_view() callbacks may still be using.
 *
 * A slot's pins include some from earlier calls, and one that failed, so they may lead anywhere.
 * That only keeps a few more blocks than need be.
 */
#ifndef FSD_MEMORY_PINS_H
#define FSD_MEMORY_PINS_H

#include "daemon/base/array.h"
#include "daemon/memory/blocks.h"

struct fsd_pin {
    fsi_ref block; /* its start */
    bool by_writer;
    bool is_draft; /* the writer may have allocated it, or be about to */
};

struct fsd_pins {
    const struct fsi_segment *segment;
    FSD_ARRAY(struct fsd_pin) all; /* by address */
    bool has_writer;
    uint64_t draft_bytes;
};

/* Reads them from the slots. The rings must be drained after this, before anything is freed. */
void fsd_pins_gather(struct fsd_pins *pins);

/* For a reference into an allocated block. */
bool fsd_pins_hold_block(const struct fsd_pins *pins, fsi_ref ref);

bool fsd_pins_hold_span(const struct fsd_pins *pins, uint32_t span, bool drafts_only);

/* Whether any thread is ejected inside a write at this moment. */
bool fsd_writer_is_ejected(const struct fsi_segment *segment);

#endif
