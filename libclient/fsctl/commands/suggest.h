/* What someone who has typed an unknown command may have meant. */
#ifndef FSD_LIBCLIENT_FSCTL_COMMANDS_SUGGEST_H
#define FSD_LIBCLIENT_FSCTL_COMMANDS_SUGGEST_H

#include "libclient/fsctl/command.h"

/* Advice to follow "unknown command": another program's command, or a slip in the spelling. */
struct phrase suggest_command(const char *typed, const struct command *const *commands,
                              size_t count);

#endif
