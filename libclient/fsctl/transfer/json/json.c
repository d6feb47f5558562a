/* Imports JSON Lines, and JSON in any other layout. */
#include "libclient/fsctl/transfer/json/document.h"
#include "libclient/fsctl/transfer/readers.h"

/* A fault spoils only its own line, so the rows after it can be read. */
static void read_lines(struct fields *fields, struct source *source)
{
    struct loader *const loader = fields->loader;
    struct line line;

    while (!loader->stopped && source_next(source, &line)) {
        const struct bytes text = bytes_trim(line_unmarked(&line));
        const struct span lines = {line.number, line.number, line_is_comment(text, USUAL_COMMENT),
                                   0};
        const char *fault;

        if (line_is_comment(text, loader->comment))
            tally_add(&loader->comments, line.number);
        else if (line_is_blank(text))
            continue;
        else if (line.fault)
            loader_reject(loader, lines, "%s", line.fault);
        else if ((fault = fields_parse(fields, text)))
            loader_reject(loader, lines, "%s%s", fault,
                          fields->members.is_misshapen
                              ? "; if rows take several lines or share one, give --format json"
                              : "");
        else
            fields_load(fields, lines, "");
    }
}

/* After invalid JSON it is not known where the next row begins, so even --skip-bad stops there. */
static void read_document(struct fields *fields, struct document *document)
{
    struct loader *const loader = fields->loader;
    struct source *const source = document->scanner.source;
    const bool may_name_keys = document->is_lone_object && !fields->roles[ROLE_KEY].column.given;
    struct bytes text;

    while (!loader->stopped && document_next(document, &text)) {
        const char *fault = fields_parse(fields, text);

        if (document->rows == 1 && document->list_name.text[0])
            report("%s: the rows are those of the list %s; the rest of the object is not stored",
                   source->name, document->list_name.text);
        if (fields->members.is_invalid)
            loader_abandon(loader, document->lines, fault);
        else if (fault || (fault = source_text_fault(source, text)))
            loader_reject(loader, document->lines, "%s", fault);
        else
            fields_load(fields, document->lines, may_name_keys ? ", or " OBJECT_ADVICE : "");
    }
    if (document->fault && !source->failure)
        loader_abandon(loader, document->lines, document->fault);
    loader->comments = document->scanner.comments;
}

void json_read(struct loader *loader, struct source *source, enum format format)
{
    struct document document;
    struct fields fields;

    fields_open(&fields, loader);
    if (document_open(&document, loader, source) || format == FORMAT_JSON)
        read_document(&fields, &document);
    else
        read_lines(&fields, source);
    fields_close(&fields);
}
