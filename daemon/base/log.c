#include "daemon/base/log.h"

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define LINE_BYTES 4096 /* PIPE_BUF: lines from several threads never interleave */

const char *fsd_log_name = "fsd";
static bool to_journal;

/* A shell started by a service inherits $JOURNAL_STREAM, so its presence alone proves nothing. */
static void detect_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat file;
    char identity[48];
    if (!stream || fstat(STDERR_FILENO, &file) < 0)
        return;
    (void)snprintf(identity, sizeof identity, "%" PRIu64 ":%" PRIu64, file.st_dev, file.st_ino);
    to_journal = strcmp(stream, identity) == 0;
}

/* Clients choose their own names, which must not forge a line or steer a terminal. */
void fsd_log_sanitize(char *text)
{
    for (unsigned char *at = (unsigned char *)text; *at; at++) {
        if (at[0] == 0xc2 && at[1] >= 0x80 && at[1] < 0xa0) /* a C1 control in UTF-8 */
            at[0] = at[1] = '?';
        else if (*at < 0x20 || *at == 0x7f)
            *at = '?';
    }
}

void fsd_log(int priority, const char *format, ...)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    const int saved_errno = errno;
    char line[LINE_BYTES];

    pthread_once(&once, detect_journal);
    const int prefix_len = to_journal ? snprintf(line, sizeof line, "<%d>", priority)
                                      : snprintf(line, sizeof line, "%s: %s", fsd_log_name,
                                                 priority == LOG_WARNING ? "warning: " : "");
    va_list arguments;
    va_start(arguments, format);
    errno = saved_errno;
    (void)vsnprintf(line + prefix_len, sizeof line - (size_t)prefix_len, format, arguments);
    va_end(arguments);

    fsd_log_sanitize(line);
    const size_t len = strlen(line);
    line[len] = '\n';
    while (write(STDERR_FILENO, line, len + 1) < 0 && errno == EINTR)
        continue;
    errno = saved_errno;
}
