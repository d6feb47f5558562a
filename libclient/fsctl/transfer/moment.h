/* A point in time, in milliseconds since 1970, as RFC 3339 writes it. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_MOMENT_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_MOMENT_H

#include "libclient/fsctl/units.h"

/* In UTC, as 2027-01-31T12:00:00.000Z. Anything later than the year 9999 is written as its end. */
struct phrase moment_phrase(uint64_t ms);

/* The time zone is required. A time before 1970 reads as 0. */
bool moment_parse(struct bytes text, uint64_t *ms);

#endif
