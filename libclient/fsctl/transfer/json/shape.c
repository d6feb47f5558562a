#include "libclient/fsctl/transfer/json/shape.h"

#include "libclient/fsctl/transfer/json/fields.h"
#include "libclient/fsctl/transfer/json/scanner.h"

enum {
    SAMPLE_BYTES = 65536
};

/* Whether most lines could be whole rows, rather than parts of a list or an object. */
static bool has_whole_lines(struct bytes text)
{
    size_t whole = 0;
    size_t parts = 0;

    while (text.len > 0) {
        size_t len = 0;

        while (len < text.len && !byte_in(text.data[len], "\r\n"))
            len++;

        const struct bytes line = bytes_trim((struct bytes){text.data, len});

        if (line.len > 0 && len <= SOURCE_LINE_MAX) {
            whole += byte_in(line.data[0], "{[") && byte_in(line.data[line.len - 1], "}]");
            parts += byte_in(line.data[0], ",}]") || line.data[line.len - 1] == ',';
        }
        text = bytes_after(text, len < text.len ? len + 1 : len);
    }
    return whole > 0 && whole >= parts;
}

/*
 * Decides by the first value, and reads further only if that is not a row. So rows from a slow pipe
 * are stored as they arrive.
 */
static enum shape read_shape(struct source *source, struct loader *loader)
{
    const struct args *const args = loader->args;
    struct scanner scanner = {.source = source, .comment = loader->comment};
    const int first = scanner_advance(&scanner, "");
    const bool is_list = scanner_is_at_list(&scanner);
    struct bytes value = bytes_of("");

    /* With --key 2, a line such as [{"a":1},"key"] is a row. */
    if (is_list && column_from_option(args, OPTION_KEY).number < 2)
        return SHAPE_VALUES;

    const bool is_whole = byte_in((char)first, "{[") && !scanner_measure(&scanner, &value);
    const bool is_long = first == '{' && value.len > SOURCE_LINE_MAX;
    const enum fit fit = is_whole ? fields_judge(loader, value) : FIT_INVALID;

    if (is_list && fit != FIT_ROW)
        return SHAPE_VALUES;
    /* JSON Lines with a damaged first line, or else a damaged document, or a very long one. */
    if (fit == FIT_INVALID && has_whole_lines(source_peek(source, SAMPLE_BYTES)))
        return SHAPE_LINES;
    if (fit == FIT_INVALID)
        return is_long ? SHAPE_LONG_OBJECT : SHAPE_VALUES;

    const uint64_t line = source->position.line;
    const bool has_array = memchr(value.data, '[', value.len);

    source_skip(source, value.len);

    const bool has_own_line =
        source->position.line == line && !byte_in((char)scanner_peek(&scanner, 0, " \t"), "{[,");
    /* A line with both the key and the value is a row of JSON Lines, whatever else it holds. */
    const bool is_surely_row =
        fit == FIT_ROW && (!has_array || (has_own_line && !args->options[OPTION_WHOLE_ROW]));

    if (first == '{' && !is_surely_row && scanner_advance(&scanner, "") == EOF)
        return fit == FIT_ROW ? SHAPE_ONE_ROW : SHAPE_ONE_OBJECT;
    return has_own_line ? SHAPE_LINES : SHAPE_VALUES;
}

enum shape shape_find(struct source *source, struct loader *loader)
{
    const struct source_position start = source_mark(source);
    const enum shape shape = read_shape(source, loader);

    source_rewind(source, start);
    return shape;
}
