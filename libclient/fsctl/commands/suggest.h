/* What someone who has typed an unknown command may have meant. */
#ifndef FSD_LIBCLIENT_FSCTL_COMMANDS_SUGGEST_H
#define FSD_LIBCLIENT_FSCTL_COMMANDS_SUGGEST_H

#include "libclient/fsctl/command.h"

/* The counterpart of a Redis command, or else the name that is spelt most alike, or NULL. */
const char *suggest_command(const char *typed, const struct command *const *commands, size_t count);

#endif
