#include "daemon/config/text.h"

#include "daemon/base/array.h"
#include "shm/text/encoding.h"

#include <stdio.h>
#include <string.h>

#define FILE_MAX_MIB 16U

struct contents {
    char *bytes; /* followed by a NUL */
    size_t len;
};

static int read_bytes(const char *path, struct contents *contents, struct fsd_error *error)
{
    FSD_ARRAY(char) bytes = {0};
    FILE *const file = fopen(path, "re");
    if (!file)
        return FSD_FAIL_ERRNO(error, "cannot read %s: %m", path);

    for (int byte; bytes.count <= FILE_MAX_MIB << 20 && (byte = getc(file)) != EOF;)
        FSD_PUSH(bytes) = (char)byte;
    int status = 0;
    if (ferror(file))
        status = FSD_FAIL_ERRNO(error, "cannot read %s: %m", path);
    else if (!feof(file))
        status = FSD_FAIL(error, -EINVAL, "%s is longer than %u MiB", path, FILE_MAX_MIB);
    (void)fclose(file);
    FSD_PUSH(bytes) = '\0';
    *contents = (struct contents){bytes.items, bytes.count - 1};
    return status;
}

static int decode(const char *path, struct contents *contents, struct fsd_error *error)
{
    struct fsi_decoder decoder;
    bool is_valid = fsi_decoder_open(&decoder, contents->bytes, contents->len, "UTF-8");

    if (decoder.converts) {
        size_t room = 2 * contents->len; /* UTF-8 takes at most 3 bytes for 2 of UTF-16 */
        char *const decoded = fsd_zeroed(room + 1, 1);
        char *in = contents->bytes;
        char *out = decoded;

        is_valid = fsi_decoder_convert(&decoder, &in, &contents->len, &out, &room) == 0;
        free(contents->bytes);
        *contents = (struct contents){decoded, (size_t)(out - decoded)};
    }
    fsi_decoder_close(&decoder);
    return is_valid ? 0
                    : FSD_FAIL(error, -EINVAL, "cannot read %s as %s; save it as UTF-8", path,
                               decoder.encoding);
}

/* The length of the line end at the start of text, or 0. The last two are U+2028 and U+2029. */
static size_t line_end_len(const char *text)
{
    static const char *const ends[] = {"\r\n", "\n", "\r", "\xe2\x80\xa8", "\xe2\x80\xa9"};

    for (size_t i = 0; i < sizeof ends / sizeof *ends; i++) {
        if (strncmp(text, ends[i], strlen(ends[i])) == 0)
            return strlen(ends[i]);
    }
    return 0;
}

/* Files that were joined can have a byte-order mark at the start of any line. */
static int normalize_lines(const char *path, struct contents contents, struct fsd_error *error)
{
    const size_t mark_len = strlen(FSI_UTF8_BOM);
    const char *in = contents.bytes;
    char *out = contents.bytes;
    size_t line = 1;

    while (*in) {
        const size_t end_len = line_end_len(in);
        if (end_len) {
            in += end_len;
            *out++ = '\n';
            line++;
        } else if ((out == contents.bytes || out[-1] == '\n') &&
                   strncmp(in, FSI_UTF8_BOM, mark_len) == 0) {
            in += mark_len;
        } else {
            *out++ = *in++;
        }
    }
    *out = '\0';
    if (in != contents.bytes + contents.len)
        return FSD_FAIL(error, -EINVAL,
                        "%s:%zu: a NUL byte; the file must be plain text, such as UTF-8", path,
                        line);
    return 0;
}

int fsd_text_read(const char *path, char **text, struct fsd_error *error)
{
    struct contents contents = {0};
    int status = read_bytes(path, &contents, error);

    if (status == 0)
        status = decode(path, &contents, error);
    if (status == 0)
        status = normalize_lines(path, contents, error);
    if (status < 0)
        free(contents.bytes);
    *text = status < 0 ? NULL : contents.bytes;
    return status;
}
