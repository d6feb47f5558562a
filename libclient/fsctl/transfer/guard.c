#include "libclient/fsctl/transfer/guard.h"

#include "libclient/fsctl/text.h"

#include <ctype.h>

/* Whether the text is a number such as -5 or -0.25, which a spreadsheet should read as one. */
static bool is_negative_number(struct bytes text)
{
    size_t points = 0;

    if (text.len < 2 || text.data[0] != '-' || !isdigit((unsigned char)text.data[1]))
        return false;
    for (size_t i = 2; i < text.len; i++)
        if (!isdigit((unsigned char)text.data[i]) && (text.data[i] != '.' || points++ > 0))
            return false;
    return true;
}

static bool starts_like_formula(struct bytes text)
{
    /* East Asian editions of Excel take the full-width forms of = + - and @ too. */
    static const char *const wide_signs[] = {"\uff1d", "\uff0b", "\uff0d", "\uff20"};

    while (bytes_start_with(text, " "))
        text = bytes_after(text, 1);
    if (text.len == 0)
        return false;
    if (byte_in(text.data[0], "=+-@\t\r\n"))
        return !is_negative_number(text);
    for (size_t i = 0; i < COUNT_OF(wide_signs); i++)
        if (bytes_start_with(text, wide_signs[i]))
            return true;
    return false;
}

bool guard_is_needed(struct bytes text)
{
    for (; bytes_start_with(text, GUARD); text = bytes_after(text, 1))
        if (bytes_start_with(text, GUARD_HEX))
            return true;
    return starts_like_formula(text);
}

bool guard_remove(struct bytes *cell, struct buffer *storage)
{
    if (!bytes_start_with(*cell, GUARD))
        return true;
    if (bytes_start_with(*cell, GUARD_HEX)) {
        if (!text_parse(bytes_after(*cell, strlen(GUARD_HEX)), NOTATION_HEX, storage))
            return false;
        *cell = buffer_bytes(storage);
    } else if (guard_is_needed(bytes_after(*cell, 1))) {
        *cell = bytes_after(*cell, 1);
    }
    return true;
}
