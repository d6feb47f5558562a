/*
 * The rows of JSON that is not JSON Lines: a list of rows, rows that follow each other in any
 * layout, or a wrapper, which is an object that has the list among its members at any depth.
 */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_JSON_DOCUMENT_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_JSON_DOCUMENT_H

#include "libclient/fsctl/transfer/json/fields.h"
#include "libclient/fsctl/transfer/json/scanner.h"

#define OBJECT_ADVICE \
    "if the names in the object are the keys, \"jq -c 'to_entries[]'\" makes lines of it"

struct document {
    struct scanner scanner;
    struct loader *loader;
    struct span lines;       /* of the latest row, or of the fault */
    const char *fault;       /* why no more rows can be read, or NULL */
    struct phrase list_name; /* of the wrapper's list of rows; empty until that is found */
    bool is_lone_object;     /* the file is one object that is not a wrapper */

    uint64_t rows;
    size_t depth; /* the objects of the wrapper that are open */
    bool in_list;
    bool has_met_list;
    char message[640];
};

/* Looks at the start of the source without reading it. False if that is JSON Lines. */
bool document_open(struct document *document, struct loader *loader, struct source *source);

/* The text of the next row, as source_peek() gives it. False at the end, or at a fault. */
bool document_next(struct document *document, struct bytes *row);

#endif
