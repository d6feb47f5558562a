#include "daemon/base/error.h"

#include <stdarg.h>
#include <stdio.h>

void fsd_error_set(struct fsd_error *error, const char *format, ...)
{
    const int saved_errno = errno;
    struct fsd_error described = {{0}};
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(described.text, sizeof described.text, format, arguments);
    va_end(arguments);
    *error = described;
    errno = saved_errno;
}
