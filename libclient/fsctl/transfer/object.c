#include "libclient/fsctl/transfer/object.h"

#include "libclient/fsctl/report.h"

void object_begin(struct object *object)
{
    if (!object->generator)
        object->generator = yajl_gen_alloc(NULL);
    if (!object->generator)
        report_fatal("out of memory");
    yajl_gen_clear(object->generator);
    yajl_gen_reset(object->generator, NULL);
    (void)yajl_gen_map_open(object->generator);
}

static void write_string(struct object *object, struct bytes string)
{
    (void)yajl_gen_string(object->generator, (const unsigned char *)string.data, string.len);
}

void object_add_string(struct object *object, struct bytes name, struct bytes string)
{
    write_string(object, name);
    write_string(object, string);
}

void object_add_json(struct object *object, struct bytes name, struct bytes json)
{
    write_string(object, name);
    /* This call copies its text as it is, whether or not that is a number. */
    (void)yajl_gen_number(object->generator, json.data, json.len);
}

struct bytes object_end(struct object *object)
{
    const unsigned char *text;
    size_t len;

    (void)yajl_gen_map_close(object->generator);
    (void)yajl_gen_get_buf(object->generator, &text, &len);
    return (struct bytes){(const char *)text, len};
}

void object_release(struct object *object)
{
    if (object->generator)
        yajl_gen_free(object->generator);
}
