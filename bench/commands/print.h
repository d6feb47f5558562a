/* The table for people. Its columns are fixed, so each line can show as soon as it is known. */
#ifndef FSD_BENCH_COMMANDS_PRINT_H
#define FSD_BENCH_COMMANDS_PRINT_H

#include "bench/commands/report.h"

#include <stdio.h>

void bench_print_heading(FILE *file);
void bench_print_line(FILE *file, const struct bench_line *line, bool met);

#endif
