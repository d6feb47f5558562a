#include "bench/commands/print.h"

#include "bench/common/process.h"

enum column {
    WORK,
    STORE,
    MEDIAN,
    UNIT,
    SPREAD,
    P50,
    P99,
    P999,
    CPU,
    RATIO,
    TARGET,
    COLUMNS
};

enum {
    CELL = 48
};

/* Each column keeps to its place as far as it can, so a long cell borrows from its neighbour. */
static void print_cells(FILE *file, char cells[COLUMNS][CELL])
{
    static const int widths[COLUMNS] = {-20, -10, 6, -8, 6, 6, 6, 6, 6, 6, -1};
    int printed = 0;
    int start = 0;

    for (int i = 0; i < COLUMNS; start += __builtin_abs(widths[i++]) + 1) {
        const int place = widths[i] < 0 ? start : start + widths[i] - (int)strlen(cells[i]);

        if (cells[i][0])
            printed += fprintf(file, "%*s%s", place > printed ? place - printed : printed > 0, "",
                               cells[i]);
    }
    (void)fputc('\n', file);
}

void bench_print_heading(FILE *file)
{
    char cells[COLUMNS][CELL] = {"work", "store", "median", "",      "spread", "p50",
                                 "p99",  "p99.9", "daemon", "ratio", "target"};

    (void)fputc('\n', file);
    print_cells(file, cells);
}

/* Three digits, and the suffix for their power of 1000. */
static void scale(char *cell, double number, const char *const suffixes[4])
{
    unsigned power = 0;

    for (; number >= 999.5 && power < 3; power++)
        number /= 1000;
    (void)snprintf(cell, CELL, "%.3g%s", number, suffixes[power]);
}

void bench_print_line(FILE *file, const struct bench_line *line, bool met)
{
    static const char *const counts[] = {"", "k", "M", "G"};
    static const char *const times[] = {"ns", "us", "ms", "s"};
    static const double shares[] = {0.5, 0.99, 0.999};
    char cells[COLUMNS][CELL] = {""};

    (void)snprintf(cells[WORK], CELL, "%s", line->title ? line->title : line->row);
    (void)snprintf(cells[STORE], CELL, "%s", line->store);
    scale(cells[MEDIAN], line->value.median, counts);
    (void)snprintf(cells[UNIT], CELL, "%s", line->unit);
    if (line->value.min < line->value.max)
        (void)snprintf(cells[SPREAD], CELL, "%.0f%%", 100 * line->value.spread);
    for (size_t i = 0; line->latency && i < COUNT_OF(shares); i++)
        scale(cells[P50 + i], (double)bench_histogram_quantile(line->latency, shares[i]), times);
    if (line->has_server)
        (void)snprintf(cells[CPU], CELL, "%.1f%%", 100 * line->server_cpu);
    if (line->baseline > 0) {
        const double ratio = line->value.median / line->baseline;

        (void)snprintf(cells[RATIO], CELL, "%.*fx", ratio < 100 ? 2 : 0, ratio);
    }
    if (line->goal) {
        char target[CELL];

        scale(target, line->target, counts);
        (void)snprintf(cells[TARGET], CELL, "%s %.16s%s %s",
                       line->goal == BENCH_GOAL_AT_MOST ? "<=" : ">=", target,
                       line->baseline > 0 ? "x" : "", met ? "met" : "MISSED");
    }
    print_cells(file, cells);
}
