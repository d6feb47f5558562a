#include "daemon/bulk/footprint.h"

#include "daemon/index/hash/upkeep.h"
#include "daemon/memory/format.h"
#include "shm/data/value.h"
#include "shm/index/fraser/fraser.h"
#include "shm/index/wide/wide.h"
#include "shm/memory/heap.h"

/* A map takes one block, and its sentinel another of the same size. */
#define BLOCKS_PER_MAP 2U
/*
 * Estimates for keys that arrive in ascending order. They fill the leaves of wide, and give nhs one
 * index node for every two rows.
 */
#define INDEX_BYTES_PER_ROW 16U

/*
 * A tower's height comes from a hash, not a random number, so that counting and loading agree on
 * it.
 */
static uint32_t tower_levels_of(const struct fsd_row *row, enum fsd_style style)
{
    const uint32_t levels = fsi_tower_levels_for(XXH3_64bits(row->key, row->key_len));

    return style == FSD_STYLE_BARE ? 0 : levels - (style == FSD_STYLE_TIGHT && levels > 0);
}

/* A block's share of its span, which includes the span's unused end, in millionths of a page. */
static size_t cost_of(const struct fsi_shape *shapes, size_t bytes)
{
    const struct fsi_shape shape = shapes[fsi_class_for(bytes)];

    return (size_t)shape.pages * 1000000 / shape.blocks;
}

struct fsd_row_shape fsd_row_shape_of(const struct fsi_shape *shapes, const struct fsd_row *row,
                                      enum fsi_engine engine, enum fsi_form form,
                                      enum fsd_style style)
{
    const struct fsi_value value = {row->value, row->value_len, row->deadline_ns};
    const uint32_t levels = engine == FSI_ENGINE_FRASER ? tower_levels_of(row, style) : 0;
    const size_t tower_bytes = fsi_tower_bytes(levels, form);
    const struct fsd_row_shape apart = {levels, tower_bytes, fsi_node_size_for(row->key_len, 0),
                                        sizeof(struct fsi_blob) + row->value_len};

    if (row->value_len > FSI_INLINE_MAX)
        return apart;
    const size_t whole = fsi_node_size_for(row->key_len, fsi_value_inline_bytes(&value));
    /*
     * Size classes are coarse above 256 bytes, so a node and a blob can take less room than one
     * node with the value inline.
     */
    if (style != FSD_STYLE_USUAL && tower_bytes + whole > 256 &&
        cost_of(shapes, tower_bytes + apart.node_bytes) + cost_of(shapes, apart.blob_bytes) <
            cost_of(shapes, tower_bytes + whole))
        return apart;
    return (struct fsd_row_shape){levels, tower_bytes, whole, 0};
}

void fsd_footprint_init(struct fsd_footprint *footprint, uint64_t max_bytes)
{
    *footprint = (struct fsd_footprint){.max_bytes = max_bytes};
    fsd_shapes_for(max_bytes, footprint->shapes);
}

void fsd_footprint_add_map(struct fsd_footprint *footprint, enum fsi_engine engine,
                           enum fsi_form form)
{
    footprint->engine = engine;
    footprint->form = form;
    footprint->maps++;
    footprint->index_bytes += sizeof(struct fsi_leaf);
    footprint->hash_index_bytes += FSD_HASH_INDEX_BYTES_PER_MAP;
}

void fsd_footprint_add_row(struct fsd_footprint *footprint, const struct fsd_row *row)
{
    for (enum fsd_style style = FSD_STYLE_USUAL; style < FSD_STYLE_COUNT; style++) {
        const struct fsd_row_shape shape =
            fsd_row_shape_of(footprint->shapes, row, footprint->engine, footprint->form, style);

        footprint->blocks[style][fsi_class_for(shape.tower_bytes + shape.node_bytes)]++;
        if (shape.blob_bytes)
            footprint->blocks[style][fsi_class_for(shape.blob_bytes)]++;
    }
    footprint->rows++;
    if (footprint->engine != FSI_ENGINE_FRASER)
        footprint->index_bytes += INDEX_BYTES_PER_ROW;
    if (footprint->engine == FSI_ENGINE_WIDE)
        footprint->hash_index_bytes += FSD_HASH_INDEX_BYTES_PER_ENTRY;
}

/* Goes from the largest size class down, so that a class's spare blocks can hold smaller rows. */
static void allot(const struct fsd_footprint *footprint, enum fsd_style style,
                  struct fsd_budget *budget)
{
    const uint32_t shift = fsi_page_shift(footprint->max_bytes);
    uint64_t spare = 0;

    budget->style = style;
    budget->bytes = FSI_HEADER_BYTES;
    budget->index_bytes = fsi_round_up(footprint->index_bytes, 1U << shift);
    for (uint32_t size_class = FSI_CLASS_COUNT; size_class-- > 0;) {
        const struct fsi_shape shape = footprint->shapes[size_class];
        const bool for_maps = size_class == FSI_CLASS_MAP;
        const uint64_t wanted =
            for_maps ? BLOCKS_PER_MAP * footprint->maps : footprint->blocks[style][size_class];
        const uint64_t made = fsi_round_up(wanted - fsi_min(wanted, spare), shape.blocks);

        budget->bytes += made / shape.blocks * shape.pages << shift;
        budget->blocks[size_class] = for_maps ? 0 : made;
        if (style != FSD_STYLE_USUAL && !for_maps)
            spare = spare + made - wanted;
    }
}

static uint64_t comfortable_bytes(const struct fsd_footprint *footprint, struct fsd_budget *budget)
{
    allot(footprint, FSD_STYLE_USUAL, budget);
    return budget->bytes + budget->index_bytes + footprint->hash_index_bytes +
           fsi_reserved_bytes(footprint->max_bytes);
}

bool fsd_footprint_budget(const struct fsd_footprint *footprint, struct fsd_budget *budget)
{
    const uint64_t comfortable = comfortable_bytes(footprint, budget);

    budget->hash_index_bytes =
        comfortable <= footprint->max_bytes ? footprint->hash_index_bytes : 0;
    if (comfortable - footprint->hash_index_bytes > footprint->max_bytes)
        allot(footprint, FSD_STYLE_TIGHT, budget);
    if (budget->bytes > footprint->max_bytes)
        allot(footprint, FSD_STYLE_BARE, budget);
    return budget->bytes <= footprint->max_bytes;
}

/* A larger store has larger pages and a larger reserve, so each size is tried in turn. */
uint64_t fsd_footprint_comfortable_size(const struct fsd_footprint *footprint)
{
    struct fsd_footprint larger = *footprint;
    struct fsd_budget budget;

    for (uint64_t bytes; bytes = comfortable_bytes(&larger, &budget), bytes > larger.max_bytes;) {
        larger.max_bytes = fsi_round_up(bytes, 1U << 20);
        fsd_shapes_for(larger.max_bytes, larger.shapes);
    }
    return larger.max_bytes;
}
