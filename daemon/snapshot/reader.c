/* Reads a snapshot, trusting nothing in it: a matching checksum does not make a length right. */
#include "daemon/snapshot/format.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

struct reader {
    FILE *file;
    const struct fsd_sink *sink;
    struct fsd_error *error;
    uint32_t version;
    uint64_t block_offset;
    uint64_t checksum;
    uint8_t *payload;
    uint32_t payload_len;
    size_t taken;
    uint64_t maps;
    uint64_t rows;
    bool ended;
    size_t last_key_len; /* 0 at the start of a map */
    uint8_t last_key[FSI_KEY_MAX];
};

static int damaged(const struct reader *reader, const char *how)
{
    return FSD_FAIL(reader->error, -EBADMSG, "is damaged: the block at byte %" PRIu64 " %s",
                    reader->block_offset, how);
}

static int read_exactly(FILE *file, void *buf, size_t len, struct fsd_error *error)
{
    if (fread(buf, 1, len, file) == len)
        return 0;
    if (ferror(file))
        return FSD_FAIL_ERRNO(error, "cannot be read: %m");
    return FSD_FAIL(error, -EBADMSG, "is damaged: it is cut short");
}

/* The next len bytes of the block, or NULL if it has fewer. */
static const uint8_t *take(struct reader *reader, size_t len)
{
    if (len > reader->payload_len - reader->taken)
        return NULL;
    reader->taken += len;
    return reader->payload + reader->taken - len;
}

static bool take_into(struct reader *reader, void *out, size_t len)
{
    const uint8_t *bytes = take(reader, len);
    if (bytes)
        memcpy(out, bytes, len);
    return bytes != NULL;
}

static int read_map(struct reader *reader)
{
    struct fsd_record_map fields;
    char name[FSI_NAME_MAX + 1] = {0};
    uint64_t limit = 0;
    if (!take_into(reader, &fields, sizeof fields) ||
        (fields.tag == FSD_RECORD_CACHE && !take_into(reader, &limit, sizeof limit)) ||
        !take_into(reader, name, fields.name_len))
        return damaged(reader, "ends inside a record");
    if (fields.name_len == 0 || strlen(name) != fields.name_len)
        return damaged(reader, "has a map with an impossible name");
    if (fields.engine >= FSI_ENGINE_COUNT || fields.form >= FSI_FORM_COUNT ||
        (fields.tag == FSD_RECORD_CACHE && reader->version < 2))
        return damaged(reader, "has a map of an unknown kind");
    reader->maps++;
    reader->last_key_len = 0;
    const struct fsi_map_spec spec = {name, (enum fsi_engine)fields.engine,
                                      (enum fsi_form)fields.form, fields.tag == FSD_RECORD_CACHE,
                                      limit};
    return reader->sink->map(reader->sink->arg, &spec);
}

static bool follows_last_key(const struct reader *reader, const struct fsd_row *row)
{
    const bool is_longer = row->key_len > reader->last_key_len;
    const int order =
        memcmp(row->key, reader->last_key, is_longer ? reader->last_key_len : row->key_len);
    return order > 0 || (order == 0 && is_longer);
}

static int read_row(struct reader *reader)
{
    struct fsd_record_row fields;
    struct fsd_row row = {0};
    if (!take_into(reader, &fields, sizeof fields))
        return damaged(reader, "ends inside a record");
    if (fields.tag == FSD_RECORD_EXPIRING_ROW &&
        (!take_into(reader, &row.deadline_ns, sizeof row.deadline_ns) || row.deadline_ns == 0))
        return damaged(reader, "has an expiring row without a deadline");
    row.key_len = fields.key_len;
    row.value_len = fields.value_len;
    if (row.key_len == 0 || row.key_len > FSI_KEY_MAX || row.value_len > FSI_VALUE_MAX)
        return damaged(reader, "has a row of an impossible size");
    row.key = take(reader, row.key_len + row.value_len);
    if (!row.key)
        return damaged(reader, "ends inside a record");
    row.value = row.key + row.key_len;
    if (reader->maps == 0)
        return damaged(reader, "has a row outside any map");
    if (!follows_last_key(reader, &row))
        return damaged(reader, "has keys out of order");

    memcpy(reader->last_key, row.key, row.key_len);
    reader->last_key_len = row.key_len;
    reader->rows++;
    return reader->sink->row(reader->sink->arg, &row);
}

static int read_end(struct reader *reader)
{
    struct fsd_record_end end;
    if (!take_into(reader, &end, sizeof end))
        return damaged(reader, "ends inside a record");
    if (end.maps != reader->maps || end.rows != reader->rows)
        return damaged(reader, "has totals that do not match the contents");
    if (reader->taken != reader->payload_len || fgetc(reader->file) != EOF)
        return damaged(reader, "should be the last, but more bytes follow");
    reader->ended = true;
    return 0;
}

static int read_record(struct reader *reader)
{
    switch (reader->payload[reader->taken]) {
    case FSD_RECORD_MAP:
    case FSD_RECORD_CACHE:
        return read_map(reader);
    case FSD_RECORD_ROW:
    case FSD_RECORD_EXPIRING_ROW:
        return read_row(reader);
    case FSD_RECORD_END:
        return read_end(reader);
    default:
        return damaged(reader, "has a record of an unknown kind");
    }
}

static int read_block(struct reader *reader)
{
    uint32_t len;
    int status = read_exactly(reader->file, &len, sizeof len, reader->error);
    if (status < 0)
        return status;
    if (len == 0 || len > FSD_SNAPSHOT_PAYLOAD_MAX)
        return damaged(reader, "has an impossible length");

    /* Exactly as long as the block, so that a sanitizer sees any read beyond it. */
    uint8_t *payload = realloc(reader->payload, len);
    if (!payload)
        return FSD_FAIL_ERRNO(reader->error, "cannot be read: %m");
    reader->payload = payload;
    reader->payload_len = len;
    reader->taken = 0;

    uint64_t stored;
    status = read_exactly(reader->file, payload, len, reader->error);
    if (status == 0)
        status = read_exactly(reader->file, &stored, sizeof stored, reader->error);
    if (status < 0)
        return status;
    reader->checksum = XXH3_64bits_withSeed(payload, len, reader->checksum);
    if (reader->checksum != stored)
        return damaged(reader, "fails its checksum");

    while (status == 0 && reader->taken < len)
        status = read_record(reader);
    reader->block_offset += sizeof len + len + sizeof stored;
    return status;
}

int fsd_snapshot_read_header(FILE *file, struct fsd_snapshot_header *header,
                             struct fsd_error *error)
{
    const int status = read_exactly(file, header, sizeof *header, error);
    if (status < 0)
        return status;
    if (header->magic != FSD_SNAPSHOT_MAGIC)
        return FSD_FAIL(error, -EBADMSG, "is damaged, or is not a snapshot at all");
    if (header->checksum != XXH3_64bits(header, offsetof(struct fsd_snapshot_header, checksum)))
        return FSD_FAIL(error, -EBADMSG, "is damaged: its header fails its checksum");
    if (header->version < 1 || header->version > FSD_SNAPSHOT_VERSION || header->reserved != 0)
        return FSD_FAIL(error, -EPROTO,
                        "comes from a later release (format version %" PRIu32
                        "; this fsd reads up to version %u)",
                        header->version, FSD_SNAPSHOT_VERSION);
    return 0;
}

int fsd_snapshot_read_body(FILE *file, const struct fsd_snapshot_header *header,
                           const struct fsd_sink *sink, const struct fsd_progress *progress,
                           struct fsd_error *error)
{
    struct reader reader = {.file = file,
                            .sink = sink,
                            .error = error,
                            .version = header->version,
                            .block_offset = sizeof *header,
                            .checksum = header->checksum};
    int status = 0;
    while (status == 0 && !reader.ended) {
        status = read_block(&reader);
        if (status == 0)
            status = progress->report(progress->arg, reader.block_offset);
    }
    free(reader.payload);
    return status;
}
