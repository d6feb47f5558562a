/*
 * Turns a file's bytes into UTF-8, by its byte-order mark or by the encoding that the user names.
 */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_DECODER_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_DECODER_H

#include "libclient/fsctl/bytes.h"
#include "shm/text/encoding.h"

/* named may be NULL, and a byte-order mark overrules it. False if iconv does not know it. */
bool decoder_open(struct fsi_decoder *decoder, struct bytes head, const char *named);

/*
 * Moves raw to the end of text, except for a character cut short while more is to come. What cannot
 * be decoded comes out as invalid UTF-8, so that it is found later with its line.
 */
void decoder_run(struct fsi_decoder *decoder, struct buffer *raw, bool last, struct buffer *text);

#endif
