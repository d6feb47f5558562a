#include "libclient/fsctl/transfer/json/document.h"

#include "libclient/fsctl/transfer/json/shape.h"

#include <stdarg.h>

PRINTF_LIKE(2) static void fail(struct document *document, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(document->message, sizeof document->message, format, arguments);
    va_end(arguments);
    document->fault = document->message;
}

/*
 * Moves to the next token, and notes its line for any message. Commas between rows are not counted,
 * since one too many or too few leaves no doubt about the rows.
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
        document->in_list = fields_judge(document->loader, value) != FIT_OTHER ||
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
        if (document->in_list && byte == ']') {
            source_skip(source, 1);
            document->in_list = false;
        } else if (!document->in_list && document->depth > 0) {
            search_wrapper(document);
        } else if (!document->in_list && scanner_is_at_list(&document->scanner)) {
            source_skip(source, 1);
            document->in_list = true;
        } else if (take_value(document, row)) {
            document->lines.last = source->position.line + 1;
            document->lines.row = document->is_lone_object ? 0 : ++document->rows;
            return true;
        }
    }
    return false;
}

static void enter_wrapper(struct document *document)
{
    (void)advance(document);
    source_skip(document->scanner.source, 1);
    document->depth = 1;
}

/*
 * An object that is small enough to be a row is checked to its end first, so that nothing is stored
 * if it is ambiguous.
 */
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
        fail(document,
             "cannot tell whether this object is one row, or its list %s holds the rows; "
             "put the object in brackets, or import the list alone",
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

    const enum shape shape = shape_find(source, loader);

    if (shape == SHAPE_ONE_OBJECT || shape == SHAPE_ONE_ROW)
        survey_object(document, shape == SHAPE_ONE_ROW);
    else if (shape == SHAPE_LONG_OBJECT)
        enter_wrapper(document);
    return shape != SHAPE_LINES;
}
