#include "libclient/fsctl/progress.h"

#include "libclient/fsctl/units.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum {
    REDRAW_MS = 100,
    BAR_CELLS = 30,
};

static bool enabled;
static int drawn_width;
static uint64_t next_draw_ms;

void progress_enable(void)
{
    enabled = isatty(STDERR_FILENO);
}

/* A line that wrapped could not be erased. */
static int usable_columns(void)
{
    struct winsize size;

    return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col - 1 : 79;
}

void progress_update(uint64_t rows, uint64_t done, uint64_t total)
{
    if (!enabled)
        return;

    const uint64_t now = clock_ms(CLOCK_MONOTONIC_COARSE);
    char bar[BAR_CELLS + 16] = "";
    char line[sizeof bar + 32];

    if (now < next_draw_ms)
        return;
    next_draw_ms = now + REDRAW_MS;
    if (total > 0) {
        const unsigned percent = done < total ? (unsigned)(100 * done / total) : 100;
        char cells[BAR_CELLS + 1] = "";

        for (unsigned i = 0; i < BAR_CELLS; i++)
            cells[i] = i < percent * BAR_CELLS / 100 ? '#' : '.';
        (void)snprintf(bar, sizeof bar, "[%s] %3u%%  ", cells, percent);
    }
    (void)snprintf(line, sizeof line, "%s%" PRIu64 " row%s", bar, rows, plural(rows));
    drawn_width = fprintf(stderr, "\r%.*s", usable_columns(), line) - 1;
    (void)fflush(stderr);
}

void progress_erase(void)
{
    if (drawn_width > 0) {
        (void)fprintf(stderr, "\r%*s\r", drawn_width, "");
        (void)fflush(stderr);
    }
    drawn_width = 0;
}
