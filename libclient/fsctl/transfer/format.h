/* The formats of import and export. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_FORMAT_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_FORMAT_H

#include "libclient/fsctl/args.h"

enum format {
    FORMAT_CSV,
    FORMAT_TSV,
    FORMAT_JSONL,
    FORMAT_JSON, /* in any layout; only import knows it */
    FORMAT_UNKNOWN,
};

/* What --format says, if it was given. It may name the formats up to last. */
static inline enum format format_from_option(const struct args *args, enum format last)
{
    const char *names[] = {"csv", "tsv", "jsonl", "json", NULL};

    names[last + 1] = NULL;
    return args->options[OPTION_FORMAT] ? (enum format)args_choice(args, OPTION_FORMAT, names)
                                        : FORMAT_UNKNOWN;
}

#endif
