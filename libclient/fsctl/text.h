/*
 * Any bytes as text, and back. Everything that comes from the store or from a file passes through
 * here on its way to a terminal.
 *
 * A character is safe if it is valid UTF-8 and none of: a C0 or C1 control, DEL, a line or
 * paragraph separator, a bidirectional embedding, override or isolate. A terminal whose locale is
 * not UTF-8 may take any byte from 0x80 to 0x9f for a C1 control, so there a character that holds
 * one is unsafe too.
 */
#ifndef FSD_LIBCLIENT_FSCTL_TEXT_H
#define FSD_LIBCLIENT_FSCTL_TEXT_H

#include "libclient/fsctl/bytes.h"
#include "libclient/fsctl/units.h"

#include <stdio.h>

enum notation {
    NOTATION_PLAIN,   /* read literally; written as it is if safe, and otherwise as $'escaped' */
    NOTATION_ESCAPED, /* with \\, \', \t, \n, \r and \xHH */
    NOTATION_HEX,
};

/* Looks at the locale and at what standard output and standard error are. */
void text_init(void);

bool text_is_ascii(struct bytes bytes);
bool text_is_utf8(struct bytes bytes);

/* Whether every character is safe on that stream or among the allowed ones. */
bool text_is_safe(const FILE *stream, struct bytes bytes, const char *allowed);

/* Writes without loss: different bytes give different text. */
void text_write(FILE *stream, struct bytes bytes, enum notation notation);

/* Writes a message and ends its last line. Newlines, tabs and backslashes stay as they are. */
void text_write_lines(FILE *stream, struct bytes message);

/* Writes UTF-8 as a JSON string, with its quotes. */
void text_write_json_string(FILE *stream, struct bytes utf8);

/* Writes JSON text, with the unsafe characters in its strings as \uXXXX. */
void text_write_json(FILE *stream, struct bytes json);

/* The plain notation for standard output, as a string that the caller frees. */
char *text_show(struct bytes bytes);

/* The start of the bytes in quotes, for a message. */
struct phrase text_quote(struct bytes bytes);

/* Replaces *bytes with what text stands for. False if it is not in that notation. */
bool text_parse(struct bytes text, enum notation notation, struct buffer *bytes);

#endif
