/* Why something failed, in words for the log or for the client that asked. */
#ifndef FSD_BASE_ERROR_H
#define FSD_BASE_ERROR_H

#include <errno.h>

struct fsd_error {
    char text[2048];
};

/* The format may use %m, and the arguments may include error->text itself. Keeps errno. */
void fsd_error_set(struct fsd_error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* The status of the system call that has just failed, which is never 0. */
static inline int fsd_errno_status(void)
{
    const int status = -errno;
    return status < 0 ? status : -EIO;
}

/* Each describes a failure and yields its status, a negative errno. */
#define FSD_FAIL(error, status, ...) (fsd_error_set(error, __VA_ARGS__), (status))
#define FSD_FAIL_ERRNO(error, ...) FSD_FAIL(error, fsd_errno_status(), __VA_ARGS__)

#endif
