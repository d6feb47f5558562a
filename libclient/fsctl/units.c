#include "libclient/fsctl/units.h"

#include "shm/base/clock.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static const struct {
    const char *name;
    uint64_t ms;
} time_units[] = {{"ms", 1},      {"s", 1000},    {"sec", 1000},   {"m", 60000},
                  {"min", 60000}, {"h", 3600000}, {"d", 86400000}, {"w", 604800000}};

bool count_parse(struct bytes text, uint64_t *count)
{
    *count = 0;
    for (size_t i = 0; i < text.len; i++)
        if (!isdigit((unsigned char)text.data[i]) || __builtin_mul_overflow(*count, 10, count) ||
            __builtin_add_overflow(*count, text.data[i] - '0', count))
            return false;
    return text.len > 0;
}

/* Takes the longest run of those characters off the front of *text. */
static struct bytes take_run(const char **text, const char *characters)
{
    const struct bytes run = {*text, strspn(*text, characters)};

    *text += run.len;
    return run;
}

/* Takes a number such as 2 or 1.25, as *digits / *scale, so that nothing is lost to binary. */
static bool take_decimal(const char **text, uint64_t *digits, uint64_t *scale)
{
    uint64_t fraction = 0;

    *scale = 1;
    if (!count_parse(take_run(text, "0123456789"), digits))
        return false;
    if (**text == '.') {
        ++*text;

        const struct bytes decimals = take_run(text, "0123456789");

        if (decimals.len > 9 || !count_parse(decimals, &fraction))
            return false;
        for (size_t i = 0; i < decimals.len; i++)
            *scale *= 10;
    }
    return !__builtin_mul_overflow(*digits, *scale, digits) &&
           !__builtin_add_overflow(*digits, fraction, digits);
}

bool duration_parse(const char *text, uint64_t *ms)
{
    bool first = true;

    *ms = 0;
    do {
        uint64_t digits;
        uint64_t scale;
        uint64_t unit_ms = 0;

        if (!take_decimal(&text, &digits, &scale))
            return false;
        (void)take_run(&text, " ");

        const struct bytes unit = take_run(&text, "cdehimnsw");

        (void)take_run(&text, " ");
        if (unit.len == 0 && first && *text == '\0')
            unit_ms = 1000;
        for (size_t i = 0; i < COUNT_OF(time_units); i++)
            if (bytes_equal(unit, bytes_of(time_units[i].name)))
                unit_ms = time_units[i].ms;
        if (unit_ms == 0 || __builtin_mul_overflow(digits, unit_ms, &digits) ||
            __builtin_add_overflow(*ms, digits / scale + (digits % scale != 0), ms))
            return false;
        first = false;
    } while (*text);
    return true;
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
