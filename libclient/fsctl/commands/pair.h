/* What the commands on single keys share: reading a key, printing a pair, and their outcomes. */
#ifndef FSD_LIBCLIENT_FSCTL_COMMANDS_PAIR_H
#define FSD_LIBCLIENT_FSCTL_COMMANDS_PAIR_H

#include "libclient/fsctl/store.h"

/* One byte more than the longest value, so that a file that is too long is noticed. */
extern char pair_buffer[FS_VALUE_MAX + 1];

/*
 * Reads the key in that operand. Ends the program unless the key and a value of that length can be
 * stored.
 */
struct bytes pair_read_key(const struct args *args, size_t operand, size_t value_len);

/* Reports a call's status, unless it is 0. */
enum outcome pair_conclude(struct bytes key, int status);

/* Each ends with a newline. A row has a tab between its key and its value. */
void pair_print_value(struct bytes value, enum notation notation);
void pair_print_row(struct bytes key, struct bytes value, enum notation notation);

#endif
