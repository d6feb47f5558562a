/*
 * Values of command-line options. Each function takes the option as the user knows it ("--size"),
 * and on a bad value ends the program with a message that names both.
 */
#ifndef FSD_BENCH_COMMON_PARSE_H
#define FSD_BENCH_COMMON_PARSE_H

#include <stddef.h>
#include <stdint.h>

/* A count: 5000, 2^20, or with k, M or G for powers of 1000. */
uint64_t bench_parse_count(const char *option, const char *text, uint64_t min, uint64_t max);

/* A size in bytes, as fsi_size_parse() reads it. */
uint64_t bench_parse_bytes(const char *option, const char *text, uint64_t min, uint64_t max);

/* A duration in nanoseconds, as fsi_duration_parse() reads it. From 1 ms to a day. */
uint64_t bench_parse_duration(const char *option, const char *text);

/* From 0 to 100, with or without a percent sign. */
unsigned bench_parse_percent(const char *option, const char *text);

/* A Zipfian skew: at least 0, and below 1. */
double bench_parse_theta(const char *option, const char *text);

/* The index of text among names, which end with NULL. */
unsigned bench_parse_choice(const char *option, const char *text, const char *const *names);

/* Several of at most 32 names, joined by commas, or "all": bit i stands for names[i]. */
uint32_t bench_parse_choices(const char *option, const char *text, const char *const *names);

/* bench_parse_count() or bench_parse_bytes(). */
typedef uint64_t bench_number_parser(const char *option, const char *text, uint64_t min,
                                     uint64_t max);

/* Numbers joined by commas, each read by `parse`. Returns how many there are, at least 1. */
size_t bench_parse_list(const char *option, const char *text, bench_number_parser *parse,
                        uint64_t min, uint64_t max, uint64_t *numbers, size_t capacity);

#endif
