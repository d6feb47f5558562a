/* Writes the JSON object that --whole-row stores, through yajl. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_OBJECT_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_OBJECT_H

#include "libclient/fsctl/bytes.h"

#include <yajl/yajl_gen.h>

/* Zeroed, it is ready for object_begin(). */
struct object {
    yajl_gen generator;
};

void object_begin(struct object *object);

/* Names and strings are UTF-8, and json is one valid value. */
void object_add_string(struct object *object, struct bytes name, struct bytes string);
void object_add_json(struct object *object, struct bytes name, struct bytes json);

/* The object's text, valid until it is begun again. */
struct bytes object_end(struct object *object);

void object_release(struct object *object);

#endif
