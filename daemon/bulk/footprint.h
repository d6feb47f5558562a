/*
 * How much of a segment a stream of rows will take when it is loaded.
 *
 * Whatever a store held must fit a store of the same size again. But its writers may have been
 * lucky: their rows may have shared few size classes, and the index may have had no memory at all.
 * So the rows are counted before they are loaded, in three styles of layout.
 *
 * The usual style gives each row the blocks that a client would. The tight style is for when that
 * does not leave enough room. It stores each value inline or in a blob, whichever takes less,
 * builds lower Fraser towers, and puts small rows in the spare blocks of larger size classes. The
 * bare style is the tight one without any towers, since a full store may have had room only for
 * nodes without one. The index gets whatever room the rows leave.
 */
#ifndef FSD_BULK_FOOTPRINT_H
#define FSD_BULK_FOOTPRINT_H

#include "daemon/base/rows.h"
#include "shm/memory/layout.h"

enum fsd_style {
    FSD_STYLE_USUAL,
    FSD_STYLE_TIGHT,
    FSD_STYLE_BARE,
    FSD_STYLE_COUNT
};

/* The blocks of one row. */
struct fsd_row_shape {
    uint32_t tower_levels;
    size_t tower_bytes;
    size_t node_bytes; /* in the same block, after the tower */
    size_t blob_bytes; /* 0 if the value is inline */
};

/* `shapes` are those of the store. */
struct fsd_row_shape fsd_row_shape_of(const struct fsi_shape *shapes, const struct fsd_row *row,
                                      enum fsi_engine engine, enum fsi_form form,
                                      enum fsd_style style);

struct fsd_footprint {
    uint64_t max_bytes;
    struct fsi_shape shapes[FSI_CLASS_COUNT];
    enum fsi_engine engine; /* of the last map */
    enum fsi_form form;
    uint64_t maps;
    uint64_t rows;
    uint64_t index_bytes;      /* an estimate, without the hash indexes */
    uint64_t hash_index_bytes; /* likewise */
    uint64_t blocks[FSD_STYLE_COUNT][FSI_CLASS_COUNT];
};

/* The footprint of an empty store of this size. */
void fsd_footprint_init(struct fsd_footprint *footprint, uint64_t max_bytes);

void fsd_footprint_add_map(struct fsd_footprint *footprint, enum fsi_engine engine,
                           enum fsi_form form);
void fsd_footprint_add_row(struct fsd_footprint *footprint, const struct fsd_row *row);

/* How the rows are to be laid out. */
struct fsd_budget {
    enum fsd_style style;
    uint64_t bytes;                   /* for the header, the maps and the rows */
    uint64_t index_bytes;             /* an estimate, without the hash indexes */
    uint64_t hash_index_bytes;        /* 0: there may be no room for them, so they come later */
    uint64_t blocks[FSI_CLASS_COUNT]; /* how many of each class the rows may take */
};

/* Chooses the style. Returns false if the rows do not fit the store in any style. */
bool fsd_footprint_budget(const struct fsd_footprint *footprint, struct fsd_budget *budget);

/* A max-size, in whole MiB, that holds the rows in the usual style, and their indexes. */
uint64_t fsd_footprint_comfortable_size(const struct fsd_footprint *footprint);

#endif
