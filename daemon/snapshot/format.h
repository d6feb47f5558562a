/* The snapshot file, which docs/snapshot-format.md specifies. Knows nothing of the segment. */
#ifndef FSD_SNAPSHOT_FORMAT_H
#define FSD_SNAPSHOT_FORMAT_H

#include "daemon/base/error.h"
#include "daemon/base/rows.h"

#include <stdbool.h>
#include <stdio.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the structs below are the file's bytes");

#define FSD_SNAPSHOT_MAGIC UINT64_C(0x70616e732d647366) /* "fsd-snap" */
#define FSD_SNAPSHOT_VERSION 2U
#define FSD_SNAPSHOT_PAYLOAD_MAX (UINT32_C(2) << 20)

struct fsd_snapshot_header {
    uint64_t magic;
    uint32_t version;
    uint32_t reserved;
    uint64_t saved_ns; /* Unix time */
    uint64_t checksum; /* of the bytes before it */
};

/* Each block is a uint32_t length, a payload of whole records and a uint64_t checksum. */
enum fsd_record_tag {
    FSD_RECORD_MAP = 1,
    FSD_RECORD_ROW = 2,
    FSD_RECORD_EXPIRING_ROW = 3, /* a row with a uint64_t deadline between fields and key */
    FSD_RECORD_END = 4,
    FSD_RECORD_CACHE = 5, /* from version 2: a map with a uint64_t limit between fields and name */
};

struct fsd_record_map {
    uint8_t tag;
    uint8_t engine;
    uint8_t form;
    uint8_t name_len;
};

struct __attribute__((packed)) fsd_record_row {
    uint8_t tag;
    uint16_t key_len;
    uint32_t value_len;
};

struct __attribute__((packed)) fsd_record_end {
    uint8_t tag;
    uint64_t maps;
    uint64_t rows;
};

/* In the rows that pass through a writer or a reader, deadlines are Unix time in nanoseconds. */

struct fsd_snapshot_writer {
    FILE *file;
    const struct fsd_progress *progress;
    uint8_t *payload;
    uint32_t payload_len;
    uint64_t checksum;
    struct fsd_totals totals;
};

/* The writer must be released whether or not this succeeds. */
int fsd_snapshot_writer_begin(struct fsd_snapshot_writer *writer, FILE *file, uint64_t saved_ns,
                              const struct fsd_progress *progress);
int fsd_snapshot_writer_map(struct fsd_snapshot_writer *writer, const struct fsi_map_spec *spec);
int fsd_snapshot_writer_row(struct fsd_snapshot_writer *writer, const struct fsd_row *row);
int fsd_snapshot_writer_end(struct fsd_snapshot_writer *writer);
void fsd_snapshot_writer_release(struct fsd_snapshot_writer *writer);

/*
 * The reader is safe on any input. It returns -EBADMSG for damage, and -EPROTO for a later version.
 * The error's text continues a sentence that starts with the file's name. If the sink or the
 * progress callback failed, the error is left as it was.
 */
int fsd_snapshot_read_header(FILE *file, struct fsd_snapshot_header *header,
                             struct fsd_error *error);

/* The sink sees only what has passed its checksum, keys in order and within the limits. */
int fsd_snapshot_read_body(FILE *file, const struct fsd_snapshot_header *header,
                           const struct fsd_sink *sink, const struct fsd_progress *progress,
                           struct fsd_error *error);

#endif
