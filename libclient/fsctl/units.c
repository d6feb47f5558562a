#include "libclient/fsctl/units.h"

#include "shm/base/clock.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

bool count_parse(struct bytes text, uint64_t *count)
{
    *count = 0;
    for (size_t i = 0; i < text.len; i++)
        if (!isdigit((unsigned char)text.data[i]) || __builtin_mul_overflow(*count, 10, count) ||
            __builtin_add_overflow(*count, text.data[i] - '0', count))
            return false;
    return text.len > 0;
}

struct phrase duration_phrase(uint64_t ms)
{
    const uint64_t minutes = ms / 60000;
    const uint64_t hours = minutes / 60;
    struct phrase phrase;

    if (ms < 1000)
        (void)snprintf(phrase.text, sizeof phrase.text, "%" PRIu64 " ms", ms);
    else if (minutes == 0)
        (void)snprintf(phrase.text, sizeof phrase.text, "%.1f s", (double)ms / 1000);
    else if (hours == 0)
        (void)snprintf(phrase.text, sizeof phrase.text, "%" PRIu64 " min %" PRIu64 " s", minutes,
                       ms / 1000 % 60);
    else if (hours < 24)
        (void)snprintf(phrase.text, sizeof phrase.text, "%" PRIu64 " h %" PRIu64 " min", hours,
                       minutes % 60);
    else
        (void)snprintf(phrase.text, sizeof phrase.text, "%" PRIu64 " d %" PRIu64 " h", hours / 24,
                       hours % 24);
    return phrase;
}

struct phrase size_phrase(uint64_t bytes)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB"};
    double size = (double)bytes;
    size_t unit = 0;
    struct phrase phrase;

    for (; size >= 1024 && unit + 1 < COUNT_OF(units); unit++)
        size /= 1024;
    (void)snprintf(phrase.text, sizeof phrase.text, "%.*f %s", unit ? 1 : 0, size, units[unit]);
    return phrase;
}

struct phrase count_phrase(uint64_t count, const char *noun)
{
    struct phrase phrase;

    (void)snprintf(phrase.text, sizeof phrase.text, "%" PRIu64 " %s%s", count, noun, plural(count));
    return phrase;
}

uint64_t clock_ms(clockid_t clock)
{
    return fsi_clock_ns(clock) / FSI_MS;
}
