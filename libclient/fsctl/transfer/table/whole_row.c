#include "libclient/fsctl/transfer/table/whole_row.h"

#include "libclient/fsctl/transfer/table/header.h"

#include <stdlib.h>

/* Valid until the buffer changes. Cells hold no NUL. */
static const char *terminated(struct buffer *name)
{
    *buffer_reserve(name, 1) = '\0';
    return name->data;
}

/* Gives the name to that column, unless another has it. */
static bool claim(struct whole_row *whole, struct buffer *name, size_t column)
{
    const json_t *const owner = json_object_get(whole->taken, terminated(name));

    if (!owner &&
        json_object_set_new(whole->taken, name->data, json_integer((json_int_t)column)) < 0)
        report_fatal("out of memory");
    return !owner || json_integer_value(owner) == (json_int_t)column;
}

/* The header's own names are assigned first, so that no generated name can displace one. */
static void claim_header(struct whole_row *whole)
{
    struct buffer name = {0};

    whole->names = json_array();
    whole->taken = json_object();
    for (size_t column = 0; whole->header && column < whole->header->used; column++) {
        buffer_assign(&name, header_name(whole->header, column));
        (void)claim(whole, &name, column);
    }
    free(name.data);
}

/* A column without a name is named by its number. If its name is taken, the number is appended. */
static void name_column(struct whole_row *whole, size_t column)
{
    const struct bytes given = header_name(whole->header, column);
    struct buffer name = {0};
    char suffix[24];

    (void)snprintf(suffix, sizeof suffix, "_%zu", column + 1);
    buffer_assign(&name, given.len > 0 ? given : bytes_of(suffix + 1));
    while (!claim(whole, &name, column))
        buffer_append(&name, bytes_of(suffix));
    if (given.len > 0 && name.len > given.len)
        report("%s: an earlier column is named %s too, so column %zu is stored as %s", whole->file,
               text_quote(given).text, column + 1, text_quote(buffer_bytes(&name)).text);
    if (json_array_append_new(whole->names, json_string(name.data)) < 0)
        report_fatal("out of memory");
    free(name.data);
}

struct bytes whole_row_write(struct whole_row *whole, const struct row *row)
{
    size_t count = row->count;

    /* Empty cells beyond the header's last name are padding. */
    while (whole->header && count > row->used && count > whole->header->used)
        count--;
    if (!whole->names)
        claim_header(whole);
    object_begin(&whole->object);
    for (size_t column = 0; column < count; column++) {
        if (column == json_array_size(whole->names))
            name_column(whole, column);

        const json_t *const name = json_array_get(whole->names, column);

        object_add_string(&whole->object, bytes_of(json_string_value(name)), row->cells[column]);
    }
    return object_end(&whole->object);
}

void whole_row_release(struct whole_row *whole)
{
    json_decref(whole->names);
    json_decref(whole->taken);
    object_release(&whole->object);
}
