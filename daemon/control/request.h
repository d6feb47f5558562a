/* The parser of control requests: a pure function of the bytes received so far. */
#ifndef FSD_CONTROL_REQUEST_H
#define FSD_CONTROL_REQUEST_H

#include "shm/control.h"

#include <stdbool.h>
#include <stddef.h>

/*
 * Returns the command of a whole and valid request, 0 if more bytes could make one, or else a
 * negative errno for the reply, with *cause set to a static string.
 */
int fsd_request_parse(const uint8_t *bytes, size_t len, const char **cause);

/* Whether the bytes are a whole request to attach from an earlier release's library. */
bool fsd_request_is_outdated(const uint8_t *bytes, size_t len);

#endif
