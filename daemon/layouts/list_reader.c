#include "daemon/layouts/list_reader.h"

#include "shm/data/key.h"

#include <inttypes.h>

#define UNIT 16U
#define HEADER_BYTES 65536U
#define LEAST_NODE_BYTES 32U

/* Lower codes mark a deleted node, or in layout 2 one that links to its own copy. */
#define CODE_ALIVE 2U
#define CODE_INLINE 0x400U
#define CODE_TIMED 0x800U
#define CODE_BLOB 0x1000U
#define UNDECIDED (UINT64_C(1) << 63)

struct node {
    _Atomic uint64_t word; /* the next node's reference, and in the high half the value's code */
    uint16_t key_len;
    uint8_t unused[6];
    /* The key, padded to a multiple of 8 bytes, and then any inline value. */
    uint8_t bytes[];
};

struct blob {
    _Atomic uint64_t deadline;
    uint64_t extension;
    uint64_t len;
    uint8_t bytes[];
};

const void *fsd_list_reader_block(const struct fsd_list_reader *reader, uint32_t ref, uint64_t len)
{
    const uint64_t offset = (uint64_t)ref * UNIT;

    return offset >= HEADER_BYTES && offset + len <= reader->max_bytes ? reader->heap + offset
                                                                       : NULL;
}

int fsd_list_reader_fail(const struct fsd_list_reader *reader, uint32_t ref)
{
    return FSD_FAIL(reader->error, -EBADMSG, "is damaged at offset 0x%" PRIx64,
                    (uint64_t)ref * UNIT);
}

/* Fills in the row's value and deadline. False: the value does not lie in the heap. */
static bool read_value(const struct fsd_list_reader *reader, uint32_t ref, uint32_t code,
                       struct fsd_row *row)
{
    if (code >= CODE_BLOB) {
        const struct blob *const blob = fsd_list_reader_block(reader, code, sizeof *blob);

        if (!blob || blob->len > FSI_VALUE_MAX ||
            !fsd_list_reader_block(reader, code, sizeof *blob + blob->len))
            return false;
        const uint64_t deadline = atomic_load(&blob->deadline);
        const bool extends = (deadline & UNDECIDED) && reader->now_ns < (deadline & ~UNDECIDED);
        row->value = blob->bytes;
        row->value_len = blob->len;
        row->deadline_ns = extends ? blob->extension : deadline & ~UNDECIDED;
        return true;
    }
    const size_t deadline_bytes = code & CODE_TIMED ? sizeof row->deadline_ns : 0;
    const size_t inline_at = fsi_round_up(row->key_len, 8);

    row->value_len = code % CODE_INLINE;
    if (!(code & CODE_INLINE) ||
        !fsd_list_reader_block(reader, ref,
                               sizeof(struct node) + inline_at + deadline_bytes + row->value_len))
        return false;
    row->deadline_ns = 0;
    memcpy(&row->deadline_ns, row->key + inline_at, deadline_bytes);
    row->value = row->key + inline_at + deadline_bytes;
    return true;
}

static int read_rows(const struct fsd_list_reader *reader, uint32_t sentinel)
{
    const struct node *node = fsd_list_reader_block(reader, sentinel, sizeof *node);
    struct fsd_row row = {.key = reader->heap};
    uint64_t nodes = 0;
    int status = 0;

    if (!node)
        return fsd_list_reader_fail(reader, sentinel);
    for (uint64_t word = atomic_load(&node->word); status == 0 && (uint32_t)word;) {
        const uint32_t ref = (uint32_t)word;

        node = fsd_list_reader_block(reader, ref, sizeof *node);
        /* If the list has more nodes than the heap can hold, a damaged link has made a cycle. */
        if (!node || node->key_len > FSI_KEY_MAX ||
            !fsd_list_reader_block(reader, ref, sizeof *node + node->key_len) ||
            ++nodes > reader->max_bytes / LEAST_NODE_BYTES ||
            fsi_bytes_compare(node->bytes, node->key_len, row.key, row.key_len) <= 0)
            return fsd_list_reader_fail(reader, ref);
        word = atomic_load(&node->word);
        if (word >> 32 < CODE_ALIVE)
            continue;
        row.key = node->bytes;
        row.key_len = node->key_len;
        if (!read_value(reader, ref, (uint32_t)(word >> 32), &row))
            return fsd_list_reader_fail(reader, ref);
        if (row.deadline_ns && row.deadline_ns <= reader->now_ns)
            continue;
        if (row.deadline_ns)
            row.deadline_ns += (uint64_t)reader->clock_shift_ns;
        status = reader->sink->row(reader->sink->arg, &row);
    }
    return status;
}

int fsd_list_reader_map(const struct fsd_list_reader *reader, const struct fsi_map_spec *spec,
                        uint32_t sentinel)
{
    if (spec->engine >= FSI_ENGINE_COUNT || spec->form >= FSI_FORM_COUNT ||
        spec->name[FSI_NAME_MAX])
        return fsd_list_reader_fail(reader, sentinel);
    const int status = reader->sink->map(reader->sink->arg, spec);
    return status < 0 ? status : read_rows(reader, sentinel);
}
