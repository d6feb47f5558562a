/* Small text files that people write: settings, passwords and certificates. */
#ifndef FSD_CONFIG_TEXT_H
#define FSD_CONFIG_TEXT_H

#include "daemon/base/error.h"

/*
 * Reads a whole file into a string, which the caller frees. Whatever an editor has made of it, the
 * string has no byte-order marks and its lines end in "\n". UTF-16 and UTF-32 that have their mark
 * become UTF-8. No error quotes the contents, and after one *text is NULL.
 */
int fsd_text_read(const char *path, char **text, struct fsd_error *error);

#endif
