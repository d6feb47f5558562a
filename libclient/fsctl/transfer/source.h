/* A file or standard input as a stream of UTF-8, in numbered lines that end in LF, CRLF or CR. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_SOURCE_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_SOURCE_H

#include "libclient/fsctl/transfer/decoder.h"

#include <stdint.h>

enum {
    SOURCE_LINE_MAX = 16 << 20 /* room for the longest value with every byte as \uXXXX */
};

/* Valid until the next call on its source. */
struct line {
    struct bytes text;
    struct bytes ending; /* empty on a last line that has none */
    uint64_t number;
    const char *fault; /* why it is not text, or NULL */
};

struct source_position {
    size_t offset;
    uint64_t line;
};

struct source {
    const char *name;    /* for messages */
    const char *failure; /* why reading stopped before the end, or NULL */
    uint64_t size;       /* 0 if unknown */
    uint64_t bytes_read;

    int fd;
    bool ended;
    bool has_shown_utf8; /* some text was valid UTF-8, and not just ASCII */
    uint32_t marks;
    struct fsi_decoder decoder;
    struct buffer raw;
    struct buffer text;
    struct source_position position;
    char fault[640];
};

/*
 * "-" is standard input, and encoding may be NULL. A failure ends the program. From now on, SIGINT,
 * SIGTERM and SIGHUP make reading fail, so that the caller can still say how far it came.
 */
void source_open(struct source *source, const char *path, const char *encoding);
void source_close(struct source *source);

/* False at the end or on failure. */
bool source_next(struct source *source, struct line *line);

/*
 * For text that is not read by lines. source_peek() gives what is still unread: at least len bytes,
 * unless the input ends or fails first. It is valid until the next peek or line. source_skip()
 * passes over the start of that text, which must not end within a line ending.
 */
struct bytes source_peek(struct source *source, size_t len);
void source_skip(struct source *source, size_t len);

/* Why those bytes of the source are not text, or NULL. Valid until the next call on the source. */
const char *source_text_fault(struct source *source, struct bytes text);

/*
 * For looking ahead. Each mark is ended by a rewind, after which the lines that followed it come
 * again, or by source_unmark(). Marks may nest.
 */
struct source_position source_mark(struct source *source);
void source_rewind(struct source *source, struct source_position mark);
void source_unmark(struct source *source);

/* Whether every line has been read. */
bool source_is_over(const struct source *source);

/* Whether all that has arrived is read, and nothing more comes within a second. */
bool source_is_idle(const struct source *source);

/* A line without the byte-order mark that starts a file, or each of several that were joined. */
struct bytes line_unmarked(const struct line *line);

/* Nothing but spaces, or the Ctrl-Z with which DOS ends a file. */
bool line_is_blank(struct bytes text);

/* Whether it starts with the marker, spaces aside. No line starts with NUL. */
bool line_is_comment(struct bytes text, char marker);

#endif
