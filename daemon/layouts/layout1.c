#include "daemon/layouts/layout1.h"

#include "daemon/base/array.h"
#include "daemon/base/clock.h"
#include "shm/data/key.h"

#include <inttypes.h>

#define UNIT 16U
#define PAGE_BYTES 65536U
#define NEWEST_MAP_AT 140U
#define DAEMON_SLOTS 3U

#define CODE_DEAD 0U
#define CODE_INLINE 0x400U
#define CODE_TIMED 0x800U
#define CODE_BLOB 0x1000U
#define UNDECIDED (UINT64_C(1) << 63)

struct map {
    uint64_t root;
    _Atomic uint32_t dropped;
    uint32_t tower_levels;
    uint32_t sentinel;
    _Atomic uint32_t older;
    uint64_t serial;
    uint32_t engine;
    uint32_t form;
    uint8_t tally[216];
    char name[256];
};

struct node {
    _Atomic uint64_t word; /* the next node's reference, and in the high half the value's code */
    uint16_t key_len;
    uint8_t unused[6];
    uint8_t bytes[]; /* the key, padded to a multiple of 8, and then any value in the pocket */
};

struct blob {
    _Atomic uint64_t deadline;
    uint64_t extension;
    uint64_t len;
    uint8_t bytes[];
};

struct reader {
    const uint8_t *heap;
    uint64_t max_bytes;
    const struct fsd_sink *sink;
    struct fsd_error *error;
    uint64_t now_ns;
};

struct fsd_layout1_geometry fsd_layout1_geometry(uint64_t max_bytes, uint32_t client_slots)
{
    const size_t pages = max_bytes / PAGE_BYTES;
    const size_t vacancies = fsi_round_up(fsi_round_up(max_bytes, 2U << 20) + pages * 4, 128);
    const size_t attachments = fsi_round_up(vacancies + 209 * ((pages + 63) / 64) * 8, 128);
    const size_t slots = fsi_round_up(attachments + (size_t)client_slots * 32, 128);
    const size_t first = slots + DAEMON_SLOTS * FSD_LAYOUT1_SLOT_BYTES;

    return (struct fsd_layout1_geometry){attachments, first,
                                         first + (size_t)client_slots * FSD_LAYOUT1_SLOT_BYTES};
}

/* The block at a reference, or NULL unless its first `len` bytes lie in the heap. */
static const void *block_at(const struct reader *reader, uint32_t ref, uint64_t len)
{
    const uint64_t offset = (uint64_t)ref * UNIT;

    return offset >= PAGE_BYTES && offset + len <= reader->max_bytes ? reader->heap + offset : NULL;
}

static int damaged(const struct reader *reader, uint32_t ref)
{
    return FSD_FAIL(reader->error, -EBADMSG, "is damaged at offset 0x%" PRIx64,
                    (uint64_t)ref * UNIT);
}

/* Fills in the row's value and deadline. False: the value does not lie in the heap. */
static bool read_value(const struct reader *reader, uint32_t ref, uint32_t code,
                       struct fsd_row *row)
{
    if (code >= CODE_BLOB) {
        const struct blob *const blob = block_at(reader, code, sizeof *blob);

        if (!blob || blob->len > FSI_VALUE_MAX || !block_at(reader, code, sizeof *blob + blob->len))
            return false;
        const uint64_t deadline = atomic_load(&blob->deadline);
        const bool extends = (deadline & UNDECIDED) && reader->now_ns < (deadline & ~UNDECIDED);
        row->value = blob->bytes;
        row->value_len = blob->len;
        row->deadline_ns = extends ? blob->extension : deadline & ~UNDECIDED;
        return true;
    }
    const size_t deadline_bytes = code & CODE_TIMED ? sizeof row->deadline_ns : 0;
    const size_t pocket_at = fsi_round_up(row->key_len, 8);

    row->value_len = code % CODE_INLINE;
    if (!(code & CODE_INLINE) ||
        !block_at(reader, ref, sizeof(struct node) + pocket_at + deadline_bytes + row->value_len))
        return false;
    row->deadline_ns = 0;
    memcpy(&row->deadline_ns, row->key + pocket_at, deadline_bytes);
    row->value = row->key + pocket_at + deadline_bytes;
    return true;
}

/* Keys must ascend, so a damaged link cannot lead round in a circle. */
static int read_rows(const struct reader *reader, uint32_t sentinel)
{
    const struct node *node = block_at(reader, sentinel, sizeof *node);
    struct fsd_row row = {.key = reader->heap};
    int status = 0;

    if (!node)
        return damaged(reader, sentinel);
    for (uint64_t word = atomic_load(&node->word); status == 0 && (uint32_t)word;) {
        const uint32_t ref = (uint32_t)word;

        node = block_at(reader, ref, sizeof *node);
        if (!node || node->key_len > FSI_KEY_MAX ||
            !block_at(reader, ref, sizeof *node + node->key_len) ||
            fsi_bytes_compare(node->bytes, node->key_len, row.key, row.key_len) <= 0)
            return damaged(reader, ref);
        row.key = node->bytes;
        row.key_len = node->key_len;
        word = atomic_load(&node->word);
        if (word >> 32 == CODE_DEAD)
            continue;
        if (!read_value(reader, ref, (uint32_t)(word >> 32), &row))
            return damaged(reader, ref);
        if (row.deadline_ns && row.deadline_ns <= reader->now_ns)
            continue;
        /* Its deadlines are on the old daemon's own CLOCK_BOOTTIME, which is taken to be ours. */
        if (row.deadline_ns)
            row.deadline_ns += (uint64_t)fsd_clock_shift_ns();
        status = reader->sink->row(reader->sink->arg, &row);
    }
    return status;
}

static int read_map(const struct reader *reader, uint32_t ref)
{
    const struct map *const map = block_at(reader, ref, sizeof *map);

    if (atomic_load(&map->dropped))
        return 0;
    if (map->engine >= FSI_ENGINE_COUNT || map->form >= FSI_FORM_COUNT || map->name[FSI_NAME_MAX])
        return damaged(reader, ref);
    const struct fsi_map_spec spec = {.name = map->name,
                                      .engine = (enum fsi_engine)map->engine,
                                      .form = (enum fsi_form)map->form};
    const int status = reader->sink->map(reader->sink->arg, &spec);
    return status < 0 ? status : read_rows(reader, map->sentinel);
}

int fsd_layout1_read(const uint8_t *heap, uint64_t max_bytes, const struct fsd_sink *sink,
                     struct fsd_error *error)
{
    const struct reader reader = {heap, max_bytes, sink, error, fsi_clock_ns(CLOCK_BOOTTIME)};
    FSD_ARRAY(uint32_t) maps = {0};
    int status = 0;

    for (uint32_t ref = atomic_load((const _Atomic uint32_t *)(const void *)(heap + NEWEST_MAP_AT));
         ref;) {
        const struct map *const map = block_at(&reader, ref, sizeof *map);

        if (!map || maps.count > max_bytes / sizeof *map) {
            status = damaged(&reader, ref);
            break;
        }
        FSD_PUSH(maps) = ref;
        ref = atomic_load(&map->older);
    }
    /* Oldest first, so that loading puts them back in the same order. */
    for (size_t i = maps.count; status == 0 && i-- > 0;)
        status = read_map(&reader, maps.items[i]);
    free(maps.items);
    return status;
}
