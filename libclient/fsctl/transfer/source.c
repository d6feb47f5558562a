#include "libclient/fsctl/transfer/source.h"

#include "libclient/fsctl/report.h"
#include "libclient/fsctl/text.h"
#include "libclient/fsctl/transfer/signature.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <unistr.h>

enum {
    READ_SIZE = 65536,
    IDLE_MS = 1000,
};

static volatile sig_atomic_t interrupted;

static void note_interruption(int signal_number)
{
    (void)signal_number;
    interrupted = 1;
}

static void catch_interruptions(void)
{
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP};
    const struct sigaction action = {.sa_handler = note_interruption};

    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        struct sigaction inherited;

        if (sigaction(signals[i], NULL, &inherited) == 0 && inherited.sa_handler != SIG_IGN)
            (void)sigaction(signals[i], &action, NULL);
    }
}

static bool wait_readable(const struct source *source)
{
    struct pollfd input = {.fd = source->fd, .events = POLLIN};

    return poll(&input, 1, IDLE_MS) > 0;
}

/* Waits in poll(), which times out, since a signal may come just before the wait begins. */
static void read_raw(struct source *source)
{
    const ssize_t len = wait_readable(source)
                            ? read(source->fd, buffer_reserve(&source->raw, READ_SIZE), READ_SIZE)
                            : -2;

    if (interrupted) {
        source->failure = "interrupted";
    } else if (len >= 0) {
        source->raw.len += (size_t)len;
        source->bytes_read += (size_t)len;
        source->ended = len == 0;
    } else if (len == -1 && errno != EINTR && errno != EAGAIN) {
        source->failure = strerror(errno);
    }
}

void source_open(struct source *source, const char *path, const char *encoding)
{
    const bool standard = strcmp(path, "-") == 0;
    struct stat info;

    *source = (struct source){.name = standard ? "standard input" : path};
    source->fd = standard ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    if (source->fd < 0 || fstat(source->fd, &info) != 0)
        report_fatal("cannot open %s: %s", source->name, strerror(errno));
    source->size = S_ISREG(info.st_mode) ? (uint64_t)info.st_size : 0;
    catch_interruptions();
    while (source->raw.len < FSI_DECODER_HEAD_MIN && !source->ended && !source->failure)
        read_raw(source);
    if (source->failure)
        report_fatal("cannot read %s: %s; nothing was stored", source->name, source->failure);

    const struct bytes head = buffer_bytes(&source->raw);

    if (signature_describe(head))
        report_fatal("%s is %s", source->name, signature_describe(head));
    if (!decoder_open(&source->decoder, head, encoding))
        report_fatal("--encoding: %s is unknown; 'iconv --list' shows the names",
                     text_quote(bytes_of(source->decoder.encoding)).text);
    decoder_run(&source->decoder, &source->raw, source->ended, &source->text);
}

void source_close(struct source *source)
{
    fsi_decoder_close(&source->decoder);
    free(source->raw.data);
    free(source->text.data);
    (void)close(source->fd);
}

static void refill(struct source *source)
{
    struct buffer *const text = &source->text;

    if (!source->marks && source->position.offset > 0) {
        text->len -= source->position.offset;
        memmove(text->data, text->data + source->position.offset, text->len);
        source->position.offset = 0;
    }
    read_raw(source);
    decoder_run(&source->decoder, &source->raw, source->ended, text);
}

/* Bytes that are not UTF-8 must be in some code page, and a file does not say which. */
static const char *encoding_advice(const struct source *source)
{
    if (source->decoder.converts)
        return "name the file's encoding with --encoding";
    if (source->has_shown_utf8)
        return "other rows are, so correct this one, or if the whole file has another encoding, "
               "name that with --encoding";
    return "name the file's encoding, such as --encoding windows-1252 for Excel in western Europe "
           "and the Americas";
}

const char *source_text_fault(struct source *source, struct bytes text)
{
    const char *const bad = (const char *)u8_check((const uint8_t *)text.data, text.len);

    if (!bad) {
        source->has_shown_utf8 = source->has_shown_utf8 || !text_is_ascii(text);
        return NULL;
    }

    const size_t at = (size_t)(bad - text.data);
    const struct phrase near = text_quote(bytes_after(text, at < 30 ? 0 : at - 30));

    (void)snprintf(source->fault, sizeof source->fault, "%s is not %s; %s", near.text,
                   source->decoder.encoding, encoding_advice(source));
    return source->fault;
}

/*
 * The length of the line ending at the start of rest, or 0 if more must be read to tell. CR CR LF,
 * which comes of writing CRLF in text mode on Windows, is one ending.
 */
static size_t ending_len(struct bytes rest, bool last)
{
    if (rest.len == 0 || rest.data[0] == '\n')
        return rest.len > 0;
    if (bytes_start_with(rest, "\r\n"))
        return 2;
    if (bytes_start_with(rest, "\r\r\n"))
        return 3;
    return last || rest.len > 2 || (rest.len == 2 && rest.data[1] != '\r');
}

static struct bytes unread(const struct source *source)
{
    return bytes_after(buffer_bytes(&source->text), source->position.offset);
}

bool source_next(struct source *source, struct line *line)
{
    size_t len = 0;
    unsigned all_bits = 0;

    while (!source->failure) {
        const struct bytes rest = unread(source);

        for (; len < rest.len && rest.data[len] != '\n' && rest.data[len] != '\r'; len++)
            all_bits |= (uint8_t)rest.data[len];

        const size_t ending = ending_len(bytes_after(rest, len), source->ended);

        if (ending > 0 || (source->ended && len > 0)) {
            line->text = (struct bytes){rest.data, len};
            line->ending = (struct bytes){rest.data + len, ending};
            line->number = ++source->position.line;
            line->fault = all_bits & 0x80 ? source_text_fault(source, line->text) : NULL;
            source->position.offset += len + ending;
            return true;
        }
        if (source->ended)
            break;
        if (len > SOURCE_LINE_MAX)
            source->failure = "a line is longer than 16 MiB";
        else
            refill(source);
    }
    return false;
}

struct bytes source_peek(struct source *source, size_t len)
{
    while (unread(source).len < len && !source->ended && !source->failure)
        refill(source);
    return unread(source);
}

void source_skip(struct source *source, size_t len)
{
    const struct bytes text = {unread(source).data, len};

    for (size_t at = 0; at < len; at++)
        if (text.data[at] == '\n' || text.data[at] == '\r') {
            at += ending_len(bytes_after(text, at), true) - 1;
            source->position.line++;
        }
    source->position.offset += len;
}

struct source_position source_mark(struct source *source)
{
    source->marks++;
    return source->position;
}

void source_rewind(struct source *source, struct source_position mark)
{
    source->position = mark;
    source_unmark(source);
}

void source_unmark(struct source *source)
{
    source->marks--;
}

bool source_is_over(const struct source *source)
{
    return source->ended && source->position.offset == source->text.len;
}

bool source_is_idle(const struct source *source)
{
    return source->position.offset == source->text.len && !source->ended && !wait_readable(source);
}

struct bytes line_unmarked(const struct line *line)
{
    struct bytes text = line->text;

    while (bytes_start_with(text, FSI_UTF8_BOM))
        text = bytes_after(text, strlen(FSI_UTF8_BOM));
    return text;
}

bool line_is_blank(struct bytes text)
{
    return bytes_have_only(text, " \t\x1a");
}

bool line_is_comment(struct bytes text, char marker)
{
    while (bytes_start_with(text, " "))
        text = bytes_after(text, 1);
    return marker && text.len > 0 && text.data[0] == marker;
}
