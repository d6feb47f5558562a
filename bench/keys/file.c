/* Reads a file of keys, one a line, however it was saved. */
#include "bench/common/process.h"
#include "bench/common/random.h"
#include "bench/keys/table.h"
#include "shm/text/encoding.h"

#include <errno.h>
#include <fsclient.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

struct text {
    char *bytes; /* with a NUL after them */
    size_t length;
};

static struct text read_whole(const char *path, const char *name)
{
    FILE *const file = strcmp(path, "-") == 0 ? stdin : fopen(path, "re");
    struct text text = {0};
    char block[65536];
    size_t length;

    if (!file)
        bench_fail("%s: %s", name, strerror(errno));

    FILE *const memory = open_memstream(&text.bytes, &text.length);

    while (memory && (length = fread(block, 1, sizeof block, file)) > 0) {
        if (fwrite(block, 1, length, memory) != length)
            bench_fail("%s: out of memory", name);
        bench_require_memory(2 * (double)ftell(memory), name);
    }
    if (!memory || ferror(file) || fclose(memory) != 0)
        bench_fail("%s: %s", name, strerror(errno));
    if (file != stdin)
        (void)fclose(file);
    return text;
}

/* UTF-16 if NULs fill most of one side of the byte pairs. Any other NUL is an error later. */
static const char *unmarked_encoding(struct text text)
{
    size_t nuls[2] = {0};

    for (size_t i = 0; i < text.length; i++)
        nuls[i % 2] += text.bytes[i] == '\0';
    if (nuls[1] > text.length / 4 && nuls[0] < nuls[1] / 8 + 1)
        return "UTF-16LE";
    return nuls[0] > text.length / 4 && nuls[1] < nuls[0] / 8 + 1 ? "UTF-16BE" : "UTF-8";
}

static struct text to_utf8(struct text text, const char *name)
{
    struct fsi_decoder decoder;

    if (!fsi_decoder_open(&decoder, text.bytes, text.length, unmarked_encoding(text)))
        bench_fail("%s: cannot convert from %s; save it as UTF-8", name, decoder.encoding);
    if (!decoder.converts)
        return text;

    size_t room = 2 * text.length;
    size_t left = text.length;
    char *const converted = bench_alloc(room + 1, 1);
    char *in = text.bytes;
    char *out = converted;

    if (fsi_decoder_convert(&decoder, &in, &left, &out, &room) != 0)
        bench_fail("%s: byte %zu is not valid %s", name, text.length - left, decoder.encoding);
    fsi_decoder_close(&decoder);
    free(text.bytes);
    return (struct text){converted, (size_t)(out - converted)};
}

/* Finds the lines that are not blank, and stores them unless keys is NULL. Returns how many. */
static size_t split_lines(struct text text, const char *name, struct bench_key *keys)
{
    const char *const end = text.bytes + text.length;
    const char *line = text.bytes;
    size_t count = 0;

    for (size_t number = 1; line < end; number++) {
        /* Files that were joined together carry a byte-order mark at each seam. */
        while (strncmp(line, FSI_UTF8_BOM, 3) == 0)
            line += 3;

        const size_t length = strcspn(line, "\r\n");
        const char *const after = line + length;

        if (after < end && *after == '\0')
            bench_fail("%s:%zu: a NUL byte; a key file is text, with one key a line", name, number);
        if (strspn(line, " \t") < length) {
            if (length > FS_KEY_MAX)
                bench_fail("%s:%zu: the line has %zu bytes, and a key at most %d", name, number,
                           length, FS_KEY_MAX);
            if (keys)
                keys[count] = (struct bench_key){line, length};
            count++;
        }
        line = after + (after[0] == '\r' && after[1] == '\n' ? 2 : 1);
    }
    return count;
}

static int compare_keys(const void *left, const void *right)
{
    return bench_key_compare(*(const struct bench_key *)left, *(const struct bench_key *)right);
}

static size_t drop_repeats(struct bench_key *keys, size_t count)
{
    size_t kept = 1;

    qsort(keys, count, sizeof *keys, compare_keys);
    for (size_t i = 1; i < count; i++) {
        if (bench_key_compare(keys[kept - 1], keys[i]) != 0)
            keys[kept++] = keys[i];
    }
    return kept;
}

char *bench_table_from_file(struct bench_table *table, const char *path, uint64_t limit,
                            uint64_t seed)
{
    const char *const name = strcmp(path, "-") == 0 ? "standard input" : path;
    const struct text text = to_utf8(read_whole(path, name), name);
    const size_t lines = split_lines(text, name, NULL);

    if (lines == 0)
        bench_fail("%s holds no keys", name);

    struct bench_key *const keys = bench_alloc(lines, sizeof *keys);

    split_lines(text, name, keys);

    const size_t distinct = drop_repeats(keys, lines);

    table->count = limit && limit < distinct ? limit : distinct;
    table->offsets = bench_alloc_large(table->count + 1, sizeof *table->offsets);
    table->bytes = bench_alloc_large(text.length, 1);
    for (uint64_t i = 0; i < table->count; i++) {
        const struct bench_key key = keys[bench_shuffle(i, distinct, seed)];

        memcpy(table->bytes + table->offsets[i], key.bytes, key.length);
        table->offsets[i + 1] = table->offsets[i] + key.length;
    }
    free(keys);
    free(text.bytes);
    if (distinct == lines)
        return bench_format("the lines of %s", name);
    return bench_format("the lines of %s, less %zu repeated", name, lines - distinct);
}
