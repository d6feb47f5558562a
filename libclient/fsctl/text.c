#include "libclient/fsctl/text.h"

#include "libclient/fsctl/report.h"

#include <ctype.h>
#include <stdlib.h>
#include <unistd.h>
#include <unistr.h>

static const char hex_digits[] = "0123456789abcdef";
static const char escaped_bytes[] = "\t\n\r\\'";
static const char escape_letters[] = "tnr\\'";

static bool stdout_is_8_bit;
static bool stderr_is_8_bit;

/*
 * This goes by the locale's name, since the terminal is often on another host, whose locale is not
 * installed here.
 */
static bool locale_is_utf8(void)
{
    static const char *const variables[] = {"LC_ALL", "LC_CTYPE", "LANG"};

    for (size_t i = 0; i < COUNT_OF(variables); i++) {
        const char *const name = getenv(variables[i]);

        if (name && *name)
            return strcasestr(name, "utf-8") || strcasestr(name, "utf8");
    }
    return false;
}

void text_init(void)
{
    stdout_is_8_bit = !locale_is_utf8() && isatty(STDOUT_FILENO);
    stderr_is_8_bit = !locale_is_utf8() && isatty(STDERR_FILENO);
}

bool text_is_ascii(struct bytes bytes)
{
    for (size_t i = 0; i < bytes.len; i++)
        if ((uint8_t)bytes.data[i] > 0x7f)
            return false;
    return true;
}

bool text_is_utf8(struct bytes bytes)
{
    return u8_check((const uint8_t *)bytes.data, bytes.len) == NULL;
}

/* The length of the character that starts with a byte above 0x7f, or 0 if it is unsafe. */
static size_t safe_multibyte_len(const FILE *stream, struct bytes bytes)
{
    const uint8_t *const data = (const uint8_t *)bytes.data;
    ucs4_t code;
    const int len = u8_mbtoucr(&code, data, bytes.len);

    if (len < 0 || code < 0xa0 || (code >= 0x2028 && code <= 0x202e) ||
        (code >= 0x2066 && code <= 0x2069))
        return 0;
    if (stream == stderr ? stderr_is_8_bit : stdout_is_8_bit)
        for (int i = 1; i < len; i++)
            if (data[i] < 0xa0)
                return 0;
    return (size_t)len;
}

/* The length of the safe or allowed characters at the start, up to the first special one. */
static size_t safe_run_len(const FILE *stream, struct bytes bytes, const char *allowed,
                           const char *special)
{
    size_t at = 0;

    while (at < bytes.len) {
        const char byte = bytes.data[at];
        size_t len;

        if ((uint8_t)byte > 0x7f)
            len = safe_multibyte_len(stream, bytes_after(bytes, at));
        else if (byte < ' ' || byte == 0x7f)
            len = byte_in(byte, allowed);
        else
            len = !byte_in(byte, special);
        if (len == 0)
            break;
        at += len;
    }
    return at;
}

bool text_is_safe(const FILE *stream, struct bytes bytes, const char *allowed)
{
    return safe_run_len(stream, bytes, allowed, "") == bytes.len;
}

static void write_hex(FILE *stream, struct bytes bytes)
{
    for (size_t i = 0; i < bytes.len; i++) {
        (void)putc_unlocked(hex_digits[(uint8_t)bytes.data[i] >> 4], stream);
        (void)putc_unlocked(hex_digits[bytes.data[i] & 15], stream);
    }
}

/* These two escape the start of `bytes`, and return how many bytes they consumed. */
typedef size_t escape_fn(FILE *stream, struct bytes bytes);

static size_t escape_as_c(FILE *stream, struct bytes bytes)
{
    (void)putc_unlocked('\\', stream);
    if (byte_in(bytes.data[0], escaped_bytes)) {
        (void)putc_unlocked(escape_letters[strchr(escaped_bytes, bytes.data[0]) - escaped_bytes],
                            stream);
    } else {
        (void)putc_unlocked('x', stream);
        write_hex(stream, (struct bytes){bytes.data, 1});
    }
    return 1;
}

static size_t escape_as_json(FILE *stream, struct bytes bytes)
{
    ucs4_t code;
    const int len = u8_mbtouc(&code, (const uint8_t *)bytes.data, bytes.len);

    if (code == '"')
        (void)fputs_unlocked("\\\"", stream);
    else if (byte_in(bytes.data[0], "\t\n\r\\"))
        (void)escape_as_c(stream, bytes);
    else if (code < 0x10000)
        (void)fprintf(stream, "\\u%04x", code);
    else
        (void)fprintf(stream, "\\u%04x\\u%04x", 0xd7c0 + (code >> 10), 0xdc00 + (code & 0x3ff));
    return (size_t)len;
}

static void write_escaped(FILE *stream, struct bytes bytes, const char *allowed,
                          const char *special, escape_fn *escape)
{
    while (bytes.len > 0) {
        const size_t len = safe_run_len(stream, bytes, allowed, special);

        (void)fwrite_unlocked(bytes.data, 1, len, stream);
        bytes = bytes_after(bytes, len);
        if (bytes.len > 0)
            bytes = bytes_after(bytes, escape(stream, bytes));
    }
}

void text_write(FILE *stream, struct bytes bytes, enum notation notation)
{
    if (notation == NOTATION_HEX) {
        write_hex(stream, bytes);
    } else if (notation == NOTATION_ESCAPED) {
        write_escaped(stream, bytes, "", "\\", escape_as_c);
    } else if (text_is_safe(stream, bytes, "") && !bytes_start_with(bytes, "$'")) {
        (void)fwrite_unlocked(bytes.data, 1, bytes.len, stream);
    } else {
        (void)fputs_unlocked("$'", stream);
        write_escaped(stream, bytes, "", "\\'", escape_as_c);
        (void)putc_unlocked('\'', stream);
    }
}

void text_write_lines(FILE *stream, struct bytes message)
{
    write_escaped(stream, message, "\n\t", "", escape_as_c);
    if (message.len > 0 && message.data[message.len - 1] != '\n')
        (void)putc_unlocked('\n', stream);
}

void text_write_json_string(FILE *stream, struct bytes utf8)
{
    (void)putc_unlocked('"', stream);
    write_escaped(stream, utf8, "", "\\\"", escape_as_json);
    (void)putc_unlocked('"', stream);
}

void text_write_json(FILE *stream, struct bytes json)
{
    write_escaped(stream, json, "\n", "", escape_as_json);
}

char *text_show(struct bytes bytes)
{
    char *text = NULL;
    size_t len;
    FILE *const stream = open_memstream(&text, &len);

    if (stream)
        text_write(stream, bytes, NOTATION_PLAIN);
    if (!stream || fclose(stream) != 0)
        report_fatal("out of memory");
    return text;
}

struct phrase text_quote(struct bytes bytes)
{
    struct bytes start = {bytes.data, bytes.len < 60 ? bytes.len : 60};
    struct phrase phrase;

    /* Do not cut a character in two. */
    while (start.len < bytes.len && start.len > 57 && (bytes.data[start.len] & 0xc0) == 0x80)
        start.len--;

    char *const shown = text_show(start);
    const char *const quote = bytes_start_with(bytes_of(shown), "$'") ? "" : "'";

    (void)snprintf(phrase.text, sizeof phrase.text, "%s%s%s%s", quote, shown, quote,
                   start.len < bytes.len ? "..." : "");
    free(shown);
    return phrase;
}

/* Takes two hexadecimal digits off the front of *text. */
static bool take_hex_byte(struct bytes *text, char *byte)
{
    unsigned value = 0;

    if (text->len < 2)
        return false;
    for (size_t i = 0; i < 2; i++) {
        const int digit = tolower((unsigned char)text->data[i]);

        if (!isxdigit(digit))
            return false;
        value = value << 4 | (unsigned)(isdigit(digit) ? digit - '0' : digit - 'a' + 10);
    }
    *byte = (char)value;
    *text = bytes_after(*text, 2);
    return true;
}

/* Takes one byte, or the escape for one, off the front of *text. */
static bool take_escaped_byte(struct bytes *text, char *byte)
{
    *byte = text->data[0];
    *text = bytes_after(*text, 1);
    if (*byte != '\\')
        return true;
    if (text->len == 0)
        return false;

    const char letter = text->data[0];

    *text = bytes_after(*text, 1);
    if (letter == 'x')
        return take_hex_byte(text, byte);
    if (!byte_in(letter, escape_letters))
        return false;
    *byte = escaped_bytes[strchr(escape_letters, letter) - escape_letters];
    return true;
}

bool text_parse(struct bytes text, enum notation notation, struct buffer *bytes)
{
    if (notation == NOTATION_PLAIN) {
        buffer_assign(bytes, text);
        return true;
    }
    bytes->len = 0;
    for (char *next = buffer_reserve(bytes, text.len); text.len > 0; next++, bytes->len++)
        if (!(notation == NOTATION_HEX ? take_hex_byte : take_escaped_byte)(&text, next))
            return false;
    return true;
}
