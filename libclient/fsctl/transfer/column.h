/* A column as the user chooses it, by name or by number. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_COLUMN_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_COLUMN_H

#include "libclient/fsctl/args.h"

/* The names that export writes and import looks for. */
#define COLUMN_KEY "key"
#define COLUMN_VALUE "value"
#define COLUMN_KEY_HEX "key_hex"
#define COLUMN_VALUE_HEX "value_hex"
#define COLUMN_EXPIRES_AT "expires_at"
#define COLUMN_TTL_MS "ttl_ms"

struct column {
    const char *option;
    bool given;
    struct bytes name; /* as given, or the default */
    size_t number;     /* from 1, if the name is all digits; otherwise 0 */
};

enum likeness {
    LIKENESS_NONE,
    LIKENESS_LOOSE, /* but for letter case, the form of accents, and spaces at either end */
    LIKENESS_EXACT,
};

/* From --key or --value. */
struct column column_from_option(const struct args *args, enum option option);

enum likeness column_name_likeness(struct bytes wanted, struct bytes found);

#endif
