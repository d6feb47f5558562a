/* Text for the log, the status and systemd. */
#ifndef FSD_SERVICE_TEXT_H
#define FSD_SERVICE_TEXT_H

#include "daemon/base/rows.h"

/* Puts a question mark for each byte that is not part of valid UTF-8, as JSON and systemd need. */
void fsd_text_repair(char *text);

/* "1 entry in 1 map", "5 entries in 2 maps". */
struct fsd_totals_text {
    char text[80];
};
struct fsd_totals_text fsd_text_of_totals(const struct fsd_totals *totals);

#endif
