#include "bench/keys/text.h"

#include "bench/common/process.h"
#include "shm/text/encoding.h"

#include <errno.h>
#include <fsclient.h>
#include <stdio.h>
#include <stdlib.h>

struct bench_text bench_text_read(const char *path, const char *name)
{
    FILE *const file = strcmp(path, "-") == 0 ? stdin : fopen(path, "re");
    struct bench_text text = {0};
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
static const char *unmarked_encoding(struct bench_text text)
{
    size_t nuls[2] = {0};

    for (size_t i = 0; i < text.length; i++)
        nuls[i % 2] += text.bytes[i] == '\0';
    if (nuls[1] > text.length / 4 && nuls[0] < nuls[1] / 8 + 1)
        return "UTF-16LE";
    return nuls[0] > text.length / 4 && nuls[1] < nuls[0] / 8 + 1 ? "UTF-16BE" : "UTF-8";
}

static struct bench_text to_utf8(struct bench_text text, const char *name)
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
    return (struct bench_text){converted, (size_t)(out - converted)};
}

/* Finds the lines that are not blank, and stores them unless keys is NULL. Returns how many. */
static size_t split_lines(struct bench_text text, const char *name, struct bench_key *keys)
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

struct bench_key *bench_text_lines(struct bench_text *text, const char *name, size_t *count)
{
    *text = to_utf8(*text, name);
    *count = split_lines(*text, name, NULL);

    struct bench_key *const keys = bench_alloc(*count + 1, sizeof *keys);

    split_lines(*text, name, keys);
    return keys;
}
