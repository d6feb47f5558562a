#include "libclient/fsctl/transfer/moment.h"

#include <ctype.h>
#include <stdio.h>

#define LAST_MS UINT64_C(253402300799999)

struct phrase moment_phrase(uint64_t ms)
{
    const uint64_t capped = ms < LAST_MS ? ms : LAST_MS;
    const time_t seconds = (time_t)(capped / 1000);
    struct phrase phrase;
    struct tm utc;
    const size_t len = strftime(phrase.text, 32, "%FT%T", gmtime_r(&seconds, &utc));

    (void)snprintf(phrase.text + len, 8, ".%03uZ", (unsigned)(capped % 1000));
    return phrase;
}

bool moment_parse(struct bytes text, uint64_t *ms)
{
    char copy[48] = "";
    struct tm time = {0};
    int64_t fraction = 0;

    if (text.len >= sizeof copy)
        return false;
    memcpy(copy, text.data, text.len);

    const char *rest = strptime(copy, "%Y-%m-%d", &time);

    if (!rest || !byte_in(*rest, "Tt ") || !(rest = strptime(rest + 1, "%T", &time)))
        return false;
    if (*rest == '.') {
        rest++;
        for (int weight = 100; isdigit((unsigned char)*rest); weight /= 10)
            fraction += (*rest++ - '0') * weight;
    }
    if (strptime(rest, "%z", &time) != copy + text.len)
        return false;

    /* timegm() clears the offset, and turns 31 February into a day of March. */
    const long offset = time.tm_gmtoff;
    const int day = time.tm_mday;
    const int64_t total = (timegm(&time) - offset) * 1000 + fraction;

    *ms = total > 0 ? (uint64_t)total : 0;
    return time.tm_mday == day;
}
