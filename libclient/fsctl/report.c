#include "libclient/fsctl/report.h"

#include "libclient/fsctl/progress.h"
#include "libclient/fsctl/text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>

static int output_errno;

__attribute__((format(printf, 1, 0))) static void print_message(const char *format,
                                                                va_list arguments)
{
    static char message[16384];

    (void)vsnprintf(message, sizeof message, format, arguments);
    progress_erase();
    (void)fputs("fsctl: ", stderr);
    text_write_lines(stderr, bytes_of(message));
}

void report(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    print_message(format, arguments);
    va_end(arguments);
}

enum outcome report_error(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    print_message(format, arguments);
    va_end(arguments);
    return OUTCOME_ERROR;
}

void report_fatal(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    print_message(format, arguments);
    va_end(arguments);
    exit(OUTCOME_ERROR);
}

bool output_failed(void)
{
    if (!output_errno && ferror_unlocked(stdout))
        output_errno = errno ? errno : EIO;
    return output_errno != 0;
}

enum outcome output_close(enum outcome outcome)
{
    (void)fflush(stdout);
    if (!output_failed() && fclose(stdout) != 0)
        output_errno = errno;
    if (output_errno)
        return report_error("cannot write to standard output: %s", strerror(output_errno));
    return outcome;
}
