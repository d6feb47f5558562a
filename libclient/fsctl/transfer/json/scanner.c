#include "libclient/fsctl/transfer/json/scanner.h"

int scanner_advance(struct scanner *scanner, const char *passed)
{
    struct source *const source = scanner->source;
    struct line line;

    while (!source->failure) {
        const struct bytes text = source_peek(source, 1);

        if (text.len == 0)
            break;

        const char byte = text.data[0];
        const bool is_comment = byte && byte == scanner->comment;

        if (is_comment)
            tally_add(&scanner->comments, source->position.line + 1);
        if (is_comment || byte_in(byte, "\r\n"))
            (void)source_next(source, &line);
        else if (byte_in(byte, " \t\x1a") || byte_in(byte, passed))
            source_skip(source, 1);
        else if (byte == FSI_UTF8_BOM[0] && bytes_start_with(source_peek(source, 3), FSI_UTF8_BOM))
            source_skip(source, 3);
        else
            return (uint8_t)byte;
    }
    return EOF;
}

int scanner_peek(const struct scanner *scanner, size_t offset, const char *passed)
{
    for (; offset <= SOURCE_LINE_MAX; offset++) {
        const struct bytes text = source_peek(scanner->source, offset + 1);

        if (offset >= text.len)
            break;
        if (!byte_in(text.data[offset], passed))
            return (uint8_t)text.data[offset];
    }
    return EOF;
}

bool scanner_is_at_list(const struct scanner *scanner)
{
    if (scanner_peek(scanner, 0, "") != '[')
        return false;

    const char first = (char)scanner_peek(scanner, 1, " \t\r\n");

    return byte_in(first, "{[]") || (first && first == scanner->comment);
}

struct nesting {
    size_t depth;
    bool quoted;
    bool escaped;
};

/*
 * Whether the byte ends the value. A JSON string cannot hold a line break, so a line break in one
 * ends a malformed value.
 */
static bool closes(struct nesting *nesting, char byte)
{
    if (nesting->quoted) {
        nesting->quoted = nesting->escaped || byte != '"';
        nesting->escaped = !nesting->escaped && byte == '\\';
        return nesting->quoted ? byte == '\n' || byte == '\r' : nesting->depth == 0;
    }
    if (byte == '}' || byte == ']')
        return nesting->depth-- <= 1;
    nesting->depth += byte == '{' || byte == '[';
    nesting->quoted = byte == '"';
    return false;
}

const char *scanner_measure(const struct scanner *scanner, struct bytes *value)
{
    struct nesting nesting = {0};
    struct bytes text = bytes_of("");

    for (size_t len = 0;; len++) {
        if (len == text.len)
            text = source_peek(scanner->source, len + 1);
        *value = (struct bytes){text.data, len};

        /* A number or a word such as null has no closing byte of its own. */
        const bool in_word = len > 0 && nesting.depth == 0 && !nesting.quoted;

        if (in_word && (len == text.len || byte_in(text.data[len], " \t\r\n,:\"{}[]")))
            return NULL;
        if (len == text.len)
            return "the JSON is cut short";
        if (len > SOURCE_LINE_MAX)
            return "this JSON value is longer than 16 MiB, or is never closed";
        if (closes(&nesting, text.data[len])) {
            value->len++;
            return NULL;
        }
    }
}
