#include "bench/common/parse.h"

#include "bench/common/process.h"
#include "shm/base/clock.h"
#include "shm/text/units.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* A number too large for 64 bits reads as UINT64_MAX. */
static bool read_digits(const char **text, uint64_t *number)
{
    char *end;

    if (!isdigit((unsigned char)**text))
        return false;
    *number = strtoull(*text, &end, 10);
    *text = end;
    return true;
}

static bool read_count(const char *text, uint64_t *number)
{
    static const char suffixes[] = "kmg";
    uint64_t exponent;

    if (!read_digits(&text, number))
        return false;
    if (*number == 2 && *text == '^') {
        text++;
        if (!read_digits(&text, &exponent))
            return false;
        *number = exponent < 64 ? UINT64_C(1) << exponent : UINT64_MAX;
    } else if (*text) {
        const char *const suffix = strchr(suffixes, tolower((unsigned char)*text++));

        if (!suffix)
            return false;
        for (const char *step = suffixes; step <= suffix; step++)
            *number = *number > UINT64_MAX / 1000 ? UINT64_MAX : *number * 1000;
    }
    return *text == '\0';
}

static uint64_t parse_number(const char *option, const char *text,
                             bool (*parse)(const char *, uint64_t *), uint64_t min, uint64_t max)
{
    uint64_t number;

    if (!parse(text, &number))
        bench_fail("%s: '%s' is not a whole number such as 50, 4k, 10M or 2^20", option, text);
    if (number < min || number > max)
        bench_fail("%s: %s is not between %" PRIu64 " and %" PRIu64, option, text, min, max);
    return number;
}

uint64_t bench_parse_count(const char *option, const char *text, uint64_t min, uint64_t max)
{
    return parse_number(option, text, read_count, min, max);
}

uint64_t bench_parse_bytes(const char *option, const char *text, uint64_t min, uint64_t max)
{
    return parse_number(option, text, fsi_size_parse, min, max);
}

uint64_t bench_parse_duration(const char *option, const char *text)
{
    struct fsi_duration duration;

    if (!fsi_duration_parse(text, &duration) || duration.ns < FSI_MS ||
        duration.ns > 86400 * FSI_SECOND)
        bench_fail("%s: '%s' is not a time from 1ms to 24h, such as 2, 0.5s, 200ms or 1m", option,
                   text);
    return duration.ns;
}

unsigned bench_parse_percent(const char *option, const char *text)
{
    const size_t length = strlen(text);
    char *const number =
        bench_format("%.*s", (int)length - (length && text[length - 1] == '%'), text);
    const uint64_t percent = bench_parse_count(option, number, 0, 100);

    free(number);
    return (unsigned)percent;
}

double bench_parse_theta(const char *option, const char *text)
{
    char *end;
    const double theta = strtod(text, &end);

    if (end == text || *end || !(theta >= 0 && theta < 1))
        bench_fail("%s: '%s' is not a number from 0 to below 1, such as 0.99", option, text);
    return theta;
}

unsigned bench_parse_choice(const char *option, const char *text, const char *const *names)
{
    char list[512] = "";

    for (unsigned i = 0; names[i]; i++) {
        const size_t used = strlen(list);

        if (strcasecmp(text, names[i]) == 0)
            return i;
        (void)snprintf(list + used, sizeof list - used, "%s%s", i ? ", " : "", names[i]);
    }
    bench_fail("%s: '%s' is not one of %s", option, text, list);
}

/* Copies the next item of a list and moves past it. False after the last. */
static bool next_item(const char **list, char *item, size_t size)
{
    if (!*list)
        return false;

    const char *const end = strchrnul(*list, ',');

    (void)snprintf(item, size, "%.*s", (int)(end - *list), *list);
    *list = *end ? end + 1 : NULL;
    return true;
}

uint32_t bench_parse_choices(const char *option, const char *text, const char *const *names)
{
    uint32_t chosen = 0;
    char item[128];

    if (strcasecmp(text, "all") == 0) {
        for (unsigned i = 0; names[i]; i++)
            chosen |= 1U << i;
        return chosen;
    }
    while (next_item(&text, item, sizeof item))
        chosen |= 1U << bench_parse_choice(option, item, names);
    return chosen;
}

size_t bench_parse_list(const char *option, const char *text, bench_number_parser *parse,
                        uint64_t min, uint64_t max, uint64_t *numbers, size_t capacity)
{
    size_t count = 0;
    char item[128];

    while (next_item(&text, item, sizeof item)) {
        if (count == capacity)
            bench_fail("%s: more than %zu values", option, capacity);
        numbers[count++] = parse(option, item, min, max);
    }
    return count;
}
