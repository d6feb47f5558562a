/* Writing a snapshot. */
#include "daemon/snapshot/format.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

/* A block ends once it is this long, so that it is still in the CPU's cache when it is written. */
#define BLOCK_BYTES (UINT32_C(256) << 10)

_Static_assert(BLOCK_BYTES + sizeof(struct fsd_record_row) + sizeof(uint64_t) + FSI_KEY_MAX +
                       FSI_VALUE_MAX <=
                   FSD_SNAPSHOT_PAYLOAD_MAX,
               "the largest record fits in a block that is not yet full");

static bool emit(struct fsd_snapshot_writer *writer, const void *bytes, size_t len)
{
    writer->totals.bytes += len;
    return fwrite(bytes, 1, len, writer->file) == len;
}

static void append(struct fsd_snapshot_writer *writer, const void *bytes, size_t len)
{
    if (len > 0)
        memcpy(writer->payload + writer->payload_len, bytes, len);
    writer->payload_len += (uint32_t)len;
}

static int end_block(struct fsd_snapshot_writer *writer)
{
    writer->checksum = XXH3_64bits_withSeed(writer->payload, writer->payload_len, writer->checksum);
    if (!emit(writer, &writer->payload_len, sizeof writer->payload_len) ||
        !emit(writer, writer->payload, writer->payload_len) ||
        !emit(writer, &writer->checksum, sizeof writer->checksum))
        return fsd_errno_status();
    writer->payload_len = 0;
    return writer->progress->report(writer->progress->arg, writer->totals.bytes);
}

static int end_record(struct fsd_snapshot_writer *writer)
{
    return writer->payload_len < BLOCK_BYTES ? 0 : end_block(writer);
}

int fsd_snapshot_writer_begin(struct fsd_snapshot_writer *writer, FILE *file, uint64_t saved_ns,
                              const struct fsd_progress *progress)
{
    struct fsd_snapshot_header header = {FSD_SNAPSHOT_MAGIC, FSD_SNAPSHOT_VERSION, 0, saved_ns, 0};
    header.checksum = XXH3_64bits(&header, offsetof(struct fsd_snapshot_header, checksum));
    *writer = (struct fsd_snapshot_writer){.file = file,
                                           .progress = progress,
                                           .payload = malloc(FSD_SNAPSHOT_PAYLOAD_MAX),
                                           .checksum = header.checksum};
    if (!writer->payload)
        return -ENOMEM;
    return emit(writer, &header, sizeof header) ? 0 : fsd_errno_status();
}

int fsd_snapshot_writer_map(struct fsd_snapshot_writer *writer, const struct fsi_map_spec *spec)
{
    const struct fsd_record_map fields = {spec->is_cache ? FSD_RECORD_CACHE : FSD_RECORD_MAP,
                                          (uint8_t)spec->engine, (uint8_t)spec->form,
                                          (uint8_t)strnlen(spec->name, FSI_NAME_MAX)};
    append(writer, &fields, sizeof fields);
    if (spec->is_cache)
        append(writer, &spec->limit, sizeof spec->limit);
    append(writer, spec->name, fields.name_len);
    writer->totals.maps++;
    return end_record(writer);
}

int fsd_snapshot_writer_row(struct fsd_snapshot_writer *writer, const struct fsd_row *row)
{
    if (row->key_len == 0 || row->key_len > FSI_KEY_MAX || row->value_len > FSI_VALUE_MAX)
        return -EUCLEAN;
    const struct fsd_record_row fields = {row->deadline_ns ? FSD_RECORD_EXPIRING_ROW
                                                           : FSD_RECORD_ROW,
                                          (uint16_t)row->key_len, (uint32_t)row->value_len};
    append(writer, &fields, sizeof fields);
    if (row->deadline_ns)
        append(writer, &row->deadline_ns, sizeof row->deadline_ns);
    append(writer, row->key, row->key_len);
    append(writer, row->value, row->value_len);
    writer->totals.rows++;
    return end_record(writer);
}

int fsd_snapshot_writer_end(struct fsd_snapshot_writer *writer)
{
    const struct fsd_record_end end = {FSD_RECORD_END, writer->totals.maps, writer->totals.rows};
    append(writer, &end, sizeof end);
    const int status = end_block(writer);
    if (status < 0)
        return status;
    return fflush(writer->file) == 0 ? 0 : fsd_errno_status();
}

void fsd_snapshot_writer_release(struct fsd_snapshot_writer *writer)
{
    free(writer->payload);
    writer->payload = NULL;
}
