/* Requests to the daemon over its control socket. */
#ifndef FSD_LIBCLIENT_FSCTL_REQUEST_H
#define FSD_LIBCLIENT_FSCTL_REQUEST_H

#include "libclient/attach/control.h"
#include "libclient/fsctl/args.h"

#include <jansson.h>

/* Sends a command, with `file` unless that is negative, and prints its answer for people. */
enum outcome request_print(const struct args *args, enum fsi_command command, int file);

typedef void status_extender(const struct args *args, json_t *status);

/* Fetches the daemon's status, lets extend add to it unless that is NULL, and hands it to print. */
enum outcome request_status(const struct args *args, status_extender *extend,
                            void (*print)(const json_t *status));

/* A member of the status or of an object in it: 0 or "" if it is null or missing. */
uint64_t member_number(const json_t *object, const char *name);
struct bytes member_text(const json_t *object, const char *name);

#endif
