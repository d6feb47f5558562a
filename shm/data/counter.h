/* Counters: an int64_t as decimal text. */
#ifndef FSD_SHM_DATA_COUNTER_H
#define FSD_SHM_DATA_COUNTER_H

#include <stddef.h>
#include <stdint.h>

#define FSI_COUNTER_MAX 20U /* "-9223372036854775808" */

/* Returns 0, -EDOM or -EOVERFLOW. The text has no terminator, so strtoll() cannot be used. */
int fsi_counter_parse(const uint8_t *text, size_t len, int64_t *number);

/* Writes at the end of the buffer, and returns where the text starts. */
const uint8_t *fsi_counter_format(int64_t number, uint8_t buffer[FSI_COUNTER_MAX], size_t *len);

#endif
