/* The options that every command has. */
#ifndef FSD_BENCH_COMMANDS_OPTIONS_H
#define FSD_BENCH_COMMANDS_OPTIONS_H

#include <getopt.h>
#include <stdbool.h>
#include <stdint.h>

enum bench_format {
    BENCH_FORMAT_TABLE,
    BENCH_FORMAT_JSON,
    BENCH_FORMAT_CSV
};

struct bench_options {
    uint64_t duration_ns;
    unsigned repetitions;
    uint64_t seed;
    bool no_huge_pages;
    enum bench_format format;
    const char *output; /* NULL: standard output */
};

/*
 * Returns the next of the command's own options, with its value in optarg, or 0 after the last.
 * The common ones go into *options, which holds the command's defaults. --help prints the usage.
 * Own options are known by letters, which are not short options.
 */
int bench_option_next(int argc, char **argv, const struct option *own, const char *usage,
                      struct bench_options *options);

/* The value of --peers, as a bit for each enum bench_store_kind. Fails if one is missing. */
uint32_t bench_peers_parse(const char *text);

/* The name of the instructions that clients use unless told otherwise. */
const char *bench_vector_default(void);

/* Fails unless this processor has them. */
const char *bench_vector_require(unsigned vector);

#endif
