#include "libclient/fsctl/transfer/json/document.h"

#include <stdarg.h>

enum {
    SAMPLE_BYTES = 65536
};

enum fit {
    FIT_INVALID,
    FIT_OTHER,
    FIT_ROW, /* it has the key and the value */
};

/* Fields of its own keep a value that is no row from deciding what a column's number stands for. */
static enum fit judge(const struct document *document, struct bytes value)
{
    struct fields fields;

    fields_open(&fields, document->loader);

    const bool is_row = !fields_parse(&fields, value) && fields_are_complete(&fields);
    const enum fit fit = fields.members.is_invalid ? FIT_INVALID : is_row ? FIT_ROW : FIT_OTHER;

    fields_close(&fields);
    return fit;
}

PRINTF_LIKE(2) static void fail(struct document *document, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(document->message, sizeof document->message, format, arguments);
    va_end(arguments);
    document->fault = document->message;
}

/* Moves to the next token, where any fault will be reported. A comma too many or few is harmless.
 */
static int advance(struct document *document)
{
    const int byte = scanner_advance(&document->scanner, ",");
    const uint64_t line = document->scanner.source->position.line + 1;

    if (byte != EOF)
        document->lines = (struct span){line, line, byte == USUAL_COMMENT, 0};
    else if (document->in_list || document->depth > 0)
        document->fault = "the JSON is cut short after this";
    return byte;
}

static bool take_value(struct document *document, struct bytes *value)
{
    document->fault = scanner_measure(&document->scanner, value);
    if (!document->fault)
        source_skip(document->scanner.source, value->len);
    return !document->fault;
}

/* Enters the list that comes next if it has a row, and otherwise passes over it. */
static void try_list(struct document *document)
{
    struct source *const source = document->scanner.source;
    struct bytes value;

    source_skip(source, 1);

    const struct source_position start = source_mark(source);

    while (!document->in_list && advance(document) != ']' && take_value(document, &value))
        document->in_list = judge(document, value) != FIT_OTHER ||
                            source->position.offset - start.offset > SOURCE_LINE_MAX;
    if (document->in_list) {
        source_rewind(source, start);
    } else {
        source_unmark(source);
        source_skip(source, document->fault ? 0 : 1);
    }
}

/* Goes on through the wrapper, up to a list that has rows or to the wrapper's end. */
static void search_wrapper(struct document *document)
{
    struct phrase name = {"''"};
    struct bytes value;

    do {
        const int byte = advance(document);

        if (byte_in((char)byte, "{:}")) {
            source_skip(document->scanner.source, 1);
            document->depth += byte == '{';
            document->depth -= byte == '}';
        } else if (scanner_is_at_list(&document->scanner)) {
            document->has_met_list = true;
            try_list(document);
        } else if (byte != EOF && take_value(document, &value) && byte == '"') {
            name = text_quote((struct bytes){value.data + 1, value.len - 2});
        }
    } while (document->depth > 0 && !document->in_list && !document->fault);
    if (document->in_list && document->list_name.text[0])
        fail(document, "both the list %s and the list %s hold rows; make one list of them",
             document->list_name.text, name.text);
    else if (document->in_list)
        document->list_name = name;
    else if (!document->fault && !document->list_name.text[0])
        document->fault =
            document->has_met_list
                ? "neither this object nor a list in it has rows with the key and the "
                  "value; name their members with --key, and --value or --whole-row"
                : "this object is too long for a row; " OBJECT_ADVICE;
}

bool document_next(struct document *document, struct bytes *row)
{
    struct source *const source = document->scanner.source;

    for (int byte; !document->fault && (byte = advance(document)) != EOF;) {
        if (document->in_list ? byte == ']'
                              : document->depth == 0 && scanner_is_at_list(&document->scanner)) {
            source_skip(source, 1);
            document->in_list = !document->in_list;
        } else if (!document->in_list && document->depth > 0) {
            search_wrapper(document);
        } else if (take_value(document, row)) {
            document->lines.last = source->position.line + 1;
            document->lines.row = document->is_lone_object ? 0 : ++document->rows;
            return true;
        }
    }
    return false;
}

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

enum shape {
    SHAPE_LINES,
    SHAPE_VALUES,
    SHAPE_ONE_OBJECT,  /* it is no row, so it may be a wrapper */
    SHAPE_ONE_ROW,     /* an object that is a row, and may be a wrapper too */
    SHAPE_LONG_OBJECT, /* too long to be a row */
};

/* Judges by the first value, and reads on only if that is no row, so that a slow pipe flows. */
static enum shape find_shape(const struct document *document)
{
    const struct args *const args = document->loader->args;
    struct scanner scanner = document->scanner;
    struct source *const source = scanner.source;
    const int first = scanner_advance(&scanner, "");
    const bool is_list = scanner_is_at_list(&scanner);
    struct bytes value = bytes_of("");

    /* With --key 2, a line such as [{"a":1},"key"] is a row. */
    if (is_list && column_from_option(args, OPTION_KEY).number < 2)
        return SHAPE_VALUES;

    const bool is_whole = byte_in((char)first, "{[") && !scanner_measure(&scanner, &value);
    const bool is_long = first == '{' && value.len > SOURCE_LINE_MAX;
    const enum fit fit = is_whole ? judge(document, value) : FIT_INVALID;

    if (is_list && fit != FIT_ROW)
        return SHAPE_VALUES;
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

static void enter_wrapper(struct document *document)
{
    (void)advance(document);
    source_skip(document->scanner.source, 1);
    document->depth = 1;
}

/* An object of a row's size is read through once, so that an unclear one stores nothing. */
static void survey_object(struct document *document, bool is_row)
{
    const struct source_position start = source_mark(document->scanner.source);
    struct document survey = *document;
    struct bytes row;

    enter_wrapper(&survey);
    document->lines = survey.lines;
    while (document_next(&survey, &row))
        continue;
    source_rewind(document->scanner.source, start);
    if (is_row ? survey.rows == 0 : !survey.has_met_list)
        document->is_lone_object = true;
    else if (is_row)
        fail(
            document,
            "cannot tell whether this object is one row, or the rows are those of its list %s; put "
            "the object in brackets, or import the list alone",
            survey.list_name.text);
    else if (survey.fault)
        fail(document, "%s", survey.fault);
    else
        enter_wrapper(document);
}

bool document_open(struct document *document, struct loader *loader, struct source *source)
{
    *document = (struct document){.scanner = {.source = source, .comment = loader->comment},
                                  .loader = loader};

    const struct source_position start = source_mark(source);
    const enum shape shape = find_shape(document);

    source_rewind(source, start);
    if (shape == SHAPE_ONE_OBJECT || shape == SHAPE_ONE_ROW)
        survey_object(document, shape == SHAPE_ONE_ROW);
    else if (shape == SHAPE_LONG_OBJECT)
        enter_wrapper(document);
    return shape != SHAPE_LINES;
}
