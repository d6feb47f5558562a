#include "daemon/service/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistr.h>

void fsd_text_repair(char *text)
{
    uint8_t *bytes = (uint8_t *)text;
    const size_t len = strlen(text);
    for (const uint8_t *bad = u8_check(bytes, len); bad;
         bad = u8_check(bad, len - (size_t)(bad - bytes)))
        bytes[bad - bytes] = '?';
}

struct fsd_totals_text fsd_text_of_totals(const struct fsd_totals *totals)
{
    struct fsd_totals_text shown;
    (void)snprintf(shown.text, sizeof shown.text, "%" PRIu64 " %s in %" PRIu64 " %s", totals->rows,
                   totals->rows == 1 ? "entry" : "entries", totals->maps,
                   totals->maps == 1 ? "map" : "maps");
    return shown;
}
