/*
 * The command line. Options are long ones only and may stand anywhere, so that an operand may start
 * with a minus sign, as -5 does. getopt_long() would take that for short options.
 *
 * A bad argument ends the program with a message, before anything has been changed.
 */
#ifndef FSD_LIBCLIENT_FSCTL_ARGS_H
#define FSD_LIBCLIENT_FSCTL_ARGS_H

#include "libclient/fsctl/report.h"
#include "libclient/fsctl/text.h"

enum option {
    OPTION_NONE,
    OPTION_COMMENT,
    OPTION_COUNT_ONLY,
    OPTION_DELIMITER,
    OPTION_DRY_RUN,
    OPTION_ENCODING,
    OPTION_ENGINE,
    OPTION_ESCAPED,
    OPTION_EVICT,
    OPTION_FILE,
    OPTION_FORESIGHT,
    OPTION_FORMAT,
    OPTION_FROM,
    OPTION_HEADER,
    OPTION_HELP,
    OPTION_HEX,
    OPTION_JSON,
    OPTION_KEY,
    OPTION_KEYS_ONLY,
    OPTION_LIMIT,
    OPTION_NO_HEADER,
    OPTION_NO_QUOTES,
    OPTION_PREFIX,
    OPTION_RAGGED,
    OPTION_REPLACE,
    OPTION_REVERSE,
    OPTION_SKIP,
    OPTION_SKIP_BAD,
    OPTION_SOCKET,
    OPTION_TIMEOUT,
    OPTION_TO,
    OPTION_TTL,
    OPTION_VALUE,
    OPTION_VERBATIM,
    OPTION_VERSION,
    OPTION_WHOLE_ROW,
    OPTION_COUNT
};

struct option_syntax {
    const char *name;     /* with its dashes */
    const char *argument; /* NULL for a flag */
};

extern const struct option_syntax option_syntax[OPTION_COUNT];

struct args {
    const char *command; /* or NULL */
    char **operands;     /* followed by NULL */
    size_t operand_count;
    const char *options[OPTION_COUNT]; /* NULL if not given, "" for a flag */
};

void args_parse(struct args *args, int argc, char **argv);

void args_exclude(const struct args *args, enum option one, enum option other);

/* The value of an option, or absent if it was not given. */
uint64_t args_count(const struct args *args, enum option option, uint64_t absent);
uint64_t args_duration(const struct args *args, enum option option, uint64_t absent);

/* The index of a given option's value among names, which end with NULL. */
size_t args_choice(const struct args *args, enum option option, const char *const *names);

/* Milliseconds. what names the argument in a message. */
uint64_t args_read_duration(const char *what, const char *text);

/* As --hex and --escaped say. */
enum notation args_notation(const struct args *args);

/* The bytes that a key or value stands for in that notation. They last until the program ends. */
struct bytes args_read_bytes(const struct args *args, const char *what, const char *text);

#endif
