#include "libclient/fsctl/transfer/decoder.h"

#include <errno.h>

/* In UTF-16, the ASCII delimiters and line endings have a zero in the same byte of each pair. */
static const char *unmarked_encoding(struct bytes head)
{
    size_t zeros[2] = {0, 0};
    bool whole_newline[2] = {false, false};

    for (size_t i = 0; i < (head.len & ~(size_t)1); i++)
        if (head.data[i] == '\0') {
            zeros[i & 1]++;
            whole_newline[i & 1] |= head.data[i ^ 1] == '\n';
        }
    for (size_t side = 0; side < 2; side++)
        if (zeros[side] >= 3 && zeros[side] > 4 * zeros[!side] &&
            (whole_newline[side] || 4 * zeros[side] > head.len))
            return side ? "UTF-16LE" : "UTF-16BE";
    return "UTF-8";
}

bool decoder_open(struct fsi_decoder *decoder, struct bytes head, const char *named)
{
    return fsi_decoder_open(decoder, head.data, head.len, named ? named : unmarked_encoding(head));
}

/* With in NULL, writes the character that some converters hold back in case an accent follows. */
static int convert(struct fsi_decoder *decoder, char **in, size_t *in_left, struct buffer *text)
{
    size_t room = 4 * *in_left + 16;
    char *out = buffer_reserve(text, room);
    const int error = fsi_decoder_convert(decoder, in, in_left, &out, &room);

    text->len = (size_t)(out - text->data);
    return error;
}

void decoder_run(struct fsi_decoder *decoder, struct buffer *raw, bool last, struct buffer *text)
{
    char *in = raw->data;
    size_t left = raw->len;

    if (!decoder->converts) {
        buffer_append(text, buffer_bytes(raw));
        raw->len = 0;
        return;
    }
    while (left > 0) {
        const int error = convert(decoder, &in, &left, text);

        if (error == EINVAL && !last)
            break;
        if (error != 0 && error != E2BIG) {
            const size_t passed = left < decoder->unit ? left : decoder->unit;

            buffer_append(text, bytes_of("\xff"));
            in += passed;
            left -= passed;
        }
    }
    if (last)
        (void)convert(decoder, NULL, &left, text);
    memmove(raw->data, in, left);
    raw->len = left;
}
