#include "shm/text/encoding.h"

#include <errno.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>

static const char *marked_encoding(const char *head, size_t len)
{
    /* The mark of UTF-32LE starts with that of UTF-16LE, so it comes first. */
    static const struct {
        const char *mark;
        size_t len;
        const char *encoding;
    } marks[] = {{FSI_UTF8_BOM, 3, "UTF-8"},
                 {"\xff\xfe\0\0", 4, "UTF-32LE"},
                 {"\0\0\xfe\xff", 4, "UTF-32BE"},
                 {"\xff\xfe", 2, "UTF-16LE"},
                 {"\xfe\xff", 2, "UTF-16BE"}};

    for (size_t i = 0; i < sizeof marks / sizeof *marks; i++) {
        if (len >= marks[i].len && memcmp(head, marks[i].mark, marks[i].len) == 0)
            return marks[i].encoding;
    }
    return NULL;
}

bool fsi_decoder_open(struct fsi_decoder *decoder, const char *head, size_t len,
                      const char *unmarked)
{
    const char *const marked = marked_encoding(head, len);
    const char *const encoding = marked ? marked : unmarked;

    *decoder = (struct fsi_decoder){.encoding = encoding, .unit = 1};
    if (strncasecmp(encoding, "UTF-16", 6) == 0)
        decoder->unit = 2;
    if (strncasecmp(encoding, "UTF-32", 6) == 0)
        decoder->unit = 4;
    if (strcasecmp(encoding, "UTF-8") == 0)
        return true;
    /* iconv reads an empty name as the locale's, and //IGNORE would drop bytes unseen. */
    if (!encoding[0] || strchr(encoding, '/'))
        return false;
    decoder->converter = iconv_open("UTF-8", encoding);
    decoder->converts = (intptr_t)decoder->converter != -1;
    return decoder->converts;
}

int fsi_decoder_convert(struct fsi_decoder *decoder, char **in, size_t *in_left, char **out,
                        size_t *room)
{
    return iconv(decoder->converter, in, in_left, out, room) == (size_t)-1 ? errno : 0;
}

void fsi_decoder_close(struct fsi_decoder *decoder)
{
    if (decoder->converts)
        (void)iconv_close(decoder->converter);
}
