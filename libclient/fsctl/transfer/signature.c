#include "libclient/fsctl/transfer/signature.h"

#define MAGIC(literal)               \
    {                                \
        literal, sizeof(literal) - 1 \
    }

/*
 * The advice is to unpack into a file, not a pipe. If the archive is damaged, import --replace
 * would take the part that came through the pipe for the whole.
 */
#define COMPRESSED(program, unpacker) \
    "compressed with " program "; unpack it first, with '" unpacker " FILE >NEW-FILE'"
#define MARKUP "XML or HTML; convert it to CSV or JSON, or see whether a download failed"
#define SNAPSHOT                                                                           \
    "a snapshot of a whole store; to get at one map, restore it into a second, empty fsd " \
    "and export the map from there"
#define TAR "a tar archive; unpack it first, with 'tar -xkf FILE'"

/* Each is long or odd enough that no table starts with it. */
static const struct {
    size_t offset;
    struct bytes magic;
    const char *description;
} signatures[] = {
    {0, MAGIC("\x1f\x8b"), COMPRESSED("gzip", "zcat")},
    {0, MAGIC("\x1f\x9d"), COMPRESSED("compress", "zcat")},
    {4, MAGIC("1AY&SY"), COMPRESSED("bzip2", "bzcat")},
    {4, MAGIC("\x17rE8P\x90"), COMPRESSED("bzip2", "bzcat")},
    {0, MAGIC("\3757zX"), COMPRESSED("xz", "xzcat")},
    {0, MAGIC("]\0\0\x80\0"), COMPRESSED("lzma", "lzcat")},
    {0, MAGIC("LZIP\1"), COMPRESSED("lzip", "lzip -dc")},
    {0, MAGIC("\x89LZO"), COMPRESSED("lzop", "lzop -dc")},
    {0, MAGIC("\x04\x22\x4d\x18"), COMPRESSED("lz4", "lz4cat")},
    {0, MAGIC("\x02\x21\x4c\x18"), COMPRESSED("lz4", "lz4cat")},
    {0, MAGIC("\x28\xb5\x2f\xfd"), COMPRESSED("zstd", "zstdcat")},
    {0, MAGIC("\x50\x2a\x4d\x18"), COMPRESSED("zstd", "zstdcat")},
    {0, MAGIC("PK\3\4"),
     "a workbook (.xlsx, .ods) or a zip archive; save the sheet as CSV, or unpack it"},
    {0, MAGIC("7z\xbc\xaf"), "a 7-Zip archive; unpack it first"},
    {0, MAGIC("Rar!\x1a"), "a RAR archive; unpack it first"},
    {257, MAGIC("ustar\0"), TAR},
    {257, MAGIC("ustar  \0"), TAR},
    {0, MAGIC("\xd0\xcf\x11\xe0"), "an Excel workbook; save the sheet as CSV"},
    {0, MAGIC("%PDF-1."), "a PDF document; get the table as CSV from where it was made"},
    {0, MAGIC("<?xml "), MARKUP},
    {0, MAGIC("<!DOCTYPE "), MARKUP},
    {0, MAGIC("<!doctype "), MARKUP},
    {0, MAGIC("SQLite format 3\0"),
     "an SQLite database; write a table of it as CSV, with 'sqlite3 -csv -header'"},
    {0, MAGIC("PAR1\x15"), "a Parquet file; convert it to CSV or JSON"},
    {0, MAGIC("ARROW1\0"), "an Arrow file; convert it to CSV or JSON"},
    {0, MAGIC("Obj\1"), "an Avro file; convert it to CSV or JSON"},
    {9, MAGIC("\372\11redis-ver"), "a dump of Redis; write its keys and values as CSV or JSON"},
    {0, MAGIC("fsd-seg\n"),
     "a store's segment, which only fsd reads; 'fsctl save' writes a snapshot"},
};

/*
 * The zero bytes of the version number tell a snapshot from a table whose first key happens to
 * start with the same text.
 */
static bool is_snapshot(struct bytes head)
{
    return bytes_start_with(head, SIGNATURE_SNAPSHOT) && head.len >= 12 && head.data[11] == '\0';
}

const char *signature_describe(struct bytes head)
{
    for (size_t i = 0; i < COUNT_OF(signatures); i++) {
        const struct bytes magic = signatures[i].magic;

        if (head.len >= signatures[i].offset + magic.len &&
            memcmp(head.data + signatures[i].offset, magic.data, magic.len) == 0)
            return signatures[i].description;
    }
    return is_snapshot(head) ? SNAPSHOT : NULL;
}
