/*
 * How a cell of CSV or TSV holds any bytes, and stays text in a spreadsheet.
 *
 * Text that starts like a formula gets an apostrophe in front, and what is not text is written as
 * 'hex: and hexadecimal digits. So that both can be undone, text that already looks like either,
 * after any number of apostrophes, gets one more.
 */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_GUARD_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_GUARD_H

#include "libclient/fsctl/bytes.h"

#define GUARD "'"
#define GUARD_HEX "'hex:"

bool guard_is_needed(struct bytes text);

/* Restores a cell, in storage if it was hexadecimal. False if that is malformed. */
bool guard_remove(struct bytes *cell, struct buffer *storage);

#endif
