/* A table of the distinct keys of a file. */
#include "bench/common/process.h"
#include "bench/common/random.h"
#include "bench/keys/text.h"

#include <stdlib.h>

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
    struct bench_text text = bench_text_read(path, name);
    size_t lines;
    struct bench_key *const keys = bench_text_lines(&text, name, &lines);

    if (lines == 0)
        bench_fail("%s holds no keys", name);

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
