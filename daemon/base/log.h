/* The daemon's log: standard error, with priorities when that is the journal. */
#ifndef FSD_BASE_LOG_H
#define FSD_BASE_LOG_H

#include <syslog.h>

/* What lines begin with outside the journal. */
extern const char *fsd_log_name;

/* Writes one line, from any thread. priority is LOG_ERR, LOG_WARNING, LOG_INFO and so on. */
void fsd_log(int priority, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Replaces each control character with a question mark, as fsd_log() does. */
void fsd_log_sanitize(char *text);

#endif
