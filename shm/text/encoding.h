/* Turns a file's bytes into UTF-8, by its byte-order mark or else by the caller's word. */
#ifndef FSD_SHM_TEXT_ENCODING_H
#define FSD_SHM_TEXT_ENCODING_H

#include <iconv.h>
#include <stdbool.h>
#include <stddef.h>

/* Any byte-order mark comes out as this, for the caller to drop. */
#define FSI_UTF8_BOM "\xef\xbb\xbf"

enum {
    FSI_DECODER_HEAD_MIN = 4 /* bytes that fsi_decoder_open() needs, unless the file is shorter */
};

struct fsi_decoder {
    const char *encoding;
    bool converts; /* false for UTF-8 */
    iconv_t converter;
    size_t unit; /* bytes to pass over after one that cannot be decoded */
};

/*
 * head is the start of the file, and unmarked the encoding to use if that has no byte-order mark.
 * False if iconv does not know decoder->encoding.
 */
bool fsi_decoder_open(struct fsi_decoder *decoder, const char *head, size_t len,
                      const char *unmarked);

/* iconv(), for a decoder that converts. Returns 0 or the errno. */
int fsi_decoder_convert(struct fsi_decoder *decoder, char **in, size_t *in_left, char **out,
                        size_t *room);

void fsi_decoder_close(struct fsi_decoder *decoder);

#endif
