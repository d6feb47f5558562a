/* Messages on standard error, and failures of standard output. */
#ifndef FSD_LIBCLIENT_FSCTL_REPORT_H
#define FSD_LIBCLIENT_FSCTL_REPORT_H

#include "libclient/fsctl/outcome.h"

#include <stdbool.h>

#define PRINTF_LIKE(index) __attribute__((format(printf, (index), (index) + 1)))

/* Each prints "fsctl: " and a line, with any control sequence in it escaped. */
void report(const char *format, ...) PRINTF_LIKE(1);
/* Returns OUTCOME_ERROR. */
enum outcome report_error(const char *format, ...) PRINTF_LIKE(1);
/* Exits with OUTCOME_ERROR. */
_Noreturn void report_fatal(const char *format, ...) PRINTF_LIKE(1);

/* Whether a write to standard output has failed. Call it straight after writing. */
bool output_failed(void);

/* Closes standard output. Returns outcome, or reports that output was lost. */
enum outcome output_close(enum outcome outcome);

#endif
