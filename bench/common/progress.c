#include "bench/common/progress.h"

#include "bench/common/clock.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

#define BAR "===================="
#define BAR_WIDTH ((int)sizeof BAR - 1)

static bool silent;
static bool on_terminal;
static bool drawn;
static char label[256];
static uint64_t next_draw_ns;

void bench_progress_silence(void)
{
    silent = true;
}

void bench_progress_begin(const char *format, ...)
{
    va_list arguments;

    if (silent)
        return;
    va_start(arguments, format);
    (void)vsnprintf(label, sizeof label, format, arguments);
    va_end(arguments);
    on_terminal = isatty(STDERR_FILENO);
    drawn = on_terminal;
    next_draw_ns = on_terminal ? 0 : fsi_monotonic_ns() + 10 * FSI_SECOND;
    (void)fprintf(stderr, on_terminal ? "\r%.79s\033[K" : "%s\n", label);
}

void bench_progress_update(uint64_t done, uint64_t total)
{
    const uint64_t now = fsi_monotonic_ns();

    if (!label[0] || now < next_draw_ns || total == 0)
        return;

    const double share = done < total ? (double)done / (double)total : 1;

    next_draw_ns = now + (on_terminal ? 100 * FSI_MS : 10 * FSI_SECOND);
    if (on_terminal)
        (void)fprintf(stderr, "\r%-51.51s [%-*.*s] %3.0f%%\033[K", label, BAR_WIDTH,
                      (int)(share * BAR_WIDTH), BAR, 100 * share);
    else
        (void)fprintf(stderr, "%s: %.0f%%\n", label, 100 * share);
}

void bench_progress_end(void)
{
    if (drawn)
        (void)fputs("\r\033[K", stderr);
    drawn = false;
    label[0] = '\0';
}
