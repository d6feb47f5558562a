/* Stores the rows of an import, reports the bad ones, and accounts for every one at the end. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_LOADER_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_LOADER_H

#include "libclient/fsctl/store.h"
#include "libclient/fsctl/transfer/rows.h"
#include "libclient/fsctl/transfer/scratch.h"
#include "libclient/fsctl/transfer/seen.h"

struct record {
    struct span lines;
    struct bytes key;
    struct bytes value;
    struct bytes expires_at; /* these two as text, and empty if the row has none */
    struct bytes ttl_ms;
};

struct loader {
    const struct args *args;
    const struct source *source;
    fs_map *map;            /* NULL until the first row, so that a refused file creates nothing */
    struct scratch scratch; /* with --replace, the temporary map that takes the rows */
    uint64_t ttl_ms;
    char comment; /* what starts a comment, or NUL */
    struct seen seen;
    bool map_was_empty;
    bool may_miss_repeats;
    uint64_t stored;
    uint64_t replaced;
    struct tally repeated;
    struct tally expired;
    struct tally bad;
    struct tally comments;
    struct span last; /* the last row that was dealt with */
    bool stopped;
    uint64_t stop_line; /* the row at which it stopped, or 0 */
};

/* Connects, unless this is a dry run. The source need not be open yet. */
void loader_open(struct loader *loader, const struct args *args, const struct source *source);

/* Each may set loader->stopped, after which neither may be called. */
void loader_store(struct loader *loader, const struct record *record);
void loader_reject(struct loader *loader, struct span lines, const char *format, ...)
    PRINTF_LIKE(3);

/* Reports a fault that stops the import even with --skip-bad. */
void loader_abandon(struct loader *loader, struct span lines, const char *fault);

/* Makes the replacement, if one is asked for and nothing has failed, and says what was stored. */
enum outcome loader_close(struct loader *loader);

#endif
