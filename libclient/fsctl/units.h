/* Numbers, times and sizes as people write them. */
#ifndef FSD_LIBCLIENT_FSCTL_UNITS_H
#define FSD_LIBCLIENT_FSCTL_UNITS_H

#include "libclient/fsctl/bytes.h"

#include <stdint.h>
#include <time.h>

/* Returned by value, so that it can stand among printf()'s arguments. */
struct phrase {
    char text[256];
};

/* Decimal digits and nothing else, within 64 bits. */
bool count_parse(struct bytes text, uint64_t *count);

struct phrase duration_phrase(uint64_t ms);
struct phrase size_phrase(uint64_t bytes);

/* "1 row", "2 rows". */
struct phrase count_phrase(uint64_t count, const char *noun);

static inline const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

uint64_t clock_ms(clockid_t clock);

#endif
