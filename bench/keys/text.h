/* Reading a file of keys, one a line, in any Unicode encoding. Any fault ends the program. */
#ifndef FSD_BENCH_KEYS_TEXT_H
#define FSD_BENCH_KEYS_TEXT_H

#include "bench/keys/table.h"

/* A NUL follows the bytes, which the caller frees. */
struct bench_text {
    char *bytes;
    size_t length;
};

/* The path - is standard input. `name` is for messages. */
struct bench_text bench_text_read(const char *path, const char *name);

/* Converts the text to UTF-8, and returns its lines that are not blank, which the caller frees. */
struct bench_key *bench_text_lines(struct bench_text *text, const char *name, size_t *count);

#endif
