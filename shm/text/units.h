/*
 * Times and sizes as people write them, in the grammar that fsd.conf(5) describes. Each caller has
 * its own limits and messages. Both functions return false if the text is not in the grammar.
 */
#ifndef FSD_SHM_TEXT_UNITS_H
#define FSD_SHM_TEXT_UNITS_H

#include <stdbool.h>
#include <stdint.h>

/* A field that is too small for the time holds UINT64_MAX. */
struct fsi_duration {
    uint64_t ns;          /* each part rounded down */
    uint64_t ms_up;       /* each part rounded up, so it is 0 only if no time at all was written */
    bool too_long;        /* even for ms_up */
    bool may_mean_months; /* the first unit is M, which is minutes here and months elsewhere */
};

/* Seconds, or parts that each have a unit: 90, 1.5h, 1h30m. */
bool fsi_duration_parse(const char *text, struct fsi_duration *duration);

/* Bytes, or powers of 1024: 4096, 2^20, 1.5G. Rounds down; beyond 64 bits it is UINT64_MAX. */
bool fsi_size_parse(const char *text, uint64_t *bytes);

#endif
