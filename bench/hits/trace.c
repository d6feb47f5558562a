#include "bench/hits/trace.h"

#include "bench/common/process.h"
#include "bench/common/server.h"
#include "bench/keys/text.h"
#include "bench/paper/spawn.h"

#include <stdlib.h>

static bool starts_with(struct bench_text text, const char *mark, size_t length)
{
    return text.length >= length && memcmp(text.bytes, mark, length) == 0;
}

static struct bench_text unpack(struct bench_text packed, const char *path)
{
    char *const xz = bench_program_find("xz");
    struct paper_words words = {0};

    if (!xz || strcmp(path, "-") == 0)
        bench_fail("%s is compressed; unpack it with xz (Debian package xz-utils)", path);

    char *const scratch = bench_scratch_make();
    char *const unpacked = bench_format("%s/trace", scratch);

    free(packed.bytes);
    paper_words_add(&words, "%s", xz);
    paper_words_add(&words, "-dc");
    paper_words_add(&words, "--");
    paper_words_add(&words, "%s", path);
    if (paper_spawn(&words, unpacked) != 0)
        bench_fail("xz cannot unpack %s", path);

    const struct bench_text text = bench_text_read(unpacked, path);

    bench_scratch_remove(scratch);
    free(unpacked);
    free(xz);
    return text;
}

/* UTF-16 has NULs too, but no other control characters. */
static bool is_binary(struct bench_text text)
{
    bool has_line_end = false;

    if (starts_with(text, "\xff\xfe", 2) || starts_with(text, "\xfe\xff", 2))
        return false;
    for (size_t i = 0; i < text.length; i++) {
        if (text.bytes[i] > 0 && text.bytes[i] < '\t')
            return true;
        has_line_end |= text.bytes[i] == '\n' || text.bytes[i] == '\r';
    }
    return !has_line_end && memchr(text.bytes, 0, text.length);
}

static struct bench_key *split_numbers(struct bench_text text, const char *path, size_t *count)
{
    if (text.length % sizeof(uint32_t))
        bench_fail("%s is neither text nor a whole number of 32-bit keys", path);
    *count = text.length / sizeof(uint32_t);

    struct bench_key *const keys = bench_alloc(*count, sizeof *keys);

    for (size_t i = 0; i < *count; i++)
        keys[i] = (struct bench_key){text.bytes + i * sizeof(uint32_t), sizeof(uint32_t)};
    return keys;
}

static int by_key(const void *left, const void *right, void *argument)
{
    const struct bench_key *const keys = argument;

    return bench_key_compare(keys[*(const uint32_t *)left], keys[*(const uint32_t *)right]);
}

static struct bench_trace number_keys(struct bench_key *keys, size_t count)
{
    struct bench_trace trace = {bench_alloc(count, sizeof *trace.requests), count, 0};
    uint32_t *const order = bench_alloc(count, sizeof *order);

    for (size_t i = 0; i < count; i++)
        order[i] = (uint32_t)i;
    qsort_r(order, count, sizeof *order, by_key, keys);
    for (size_t i = 0; i < count; i++) {
        trace.keys += i == 0 || by_key(&order[i - 1], &order[i], keys) != 0;
        trace.requests[order[i]] = trace.keys - 1;
    }
    free(order);
    return trace;
}

struct bench_trace bench_trace_read(const char *path, uint64_t most)
{
    struct bench_text text = bench_text_read(path, path);
    size_t count;

    if (starts_with(text,
                    "\xfd"
                    "7zXZ",
                    6))
        text = unpack(text, path);
    if (starts_with(text, "\x1f\x8b\x08", 3))
        bench_fail("%s is compressed; give it as: zcat FILE | fsbench hits --trace -", path);

    struct bench_key *const keys =
        is_binary(text) ? split_numbers(text, path, &count) : bench_text_lines(&text, path, &count);

    if (count == 0)
        bench_fail("%s has no requests", path);

    const struct bench_trace trace = number_keys(keys, count < most ? count : most);

    free(keys);
    free(text.bytes);
    return trace;
}
