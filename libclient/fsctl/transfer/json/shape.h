/* Tells from the start of a JSON file how its rows are laid out. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_JSON_SHAPE_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_JSON_SHAPE_H

#include "libclient/fsctl/transfer/loader.h"

enum shape {
    SHAPE_LINES,       /* JSON Lines */
    SHAPE_VALUES,      /* rows, or lists of rows, in any layout */
    SHAPE_ONE_OBJECT,  /* a single object that is no row, so it may hold a list of them */
    SHAPE_ONE_ROW,     /* a single object that is a row, and may hold a list of them too */
    SHAPE_LONG_OBJECT, /* an object that is too long to be a row */
};

/* Leaves the source where it was. */
enum shape shape_find(struct source *source, struct loader *loader);

#endif
