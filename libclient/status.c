/* What each status means, in words. */
#include "libclient/attach/client.h"

/* glibc's strerror() may translate, or use a buffer. musl has only that, as a plain table. */
static const char *system_text(int error)
{
#ifdef __GLIBC__
    return strerrordesc_np(error);
#else
    return strerror(error);
#endif
}

const char *fs_strerror(int status)
{
    static const struct {
        int status;
        const char *text;
    } meanings[] = {
        {0, "success"},
        {-ENOENT, "no such key or map"},
        {-EEXIST, "the key or map already exists"},
        {-ECANCELED, "the value differs from the one expected"},
        {-ERANGE, "the buffer is too small for the value"},
        {-E2BIG, "past a limit: keys hold 1 to 1024 bytes, values up to 1 MiB, map names up to "
                 "255 bytes"},
        {-EDOM, "the value is not a decimal number"},
        {-EOVERFLOW, "the number does not fit in 64 bits"},
        {-ENOSPC, "the store is full"},
        {-EROFS, "the client is read-only"},
        {-EACCES, "not admitted: join the socket's group (for the system service, "
                  "`sudo usermod -aG fsd $USER`) and log in again"},
        {-ECONNREFUSED, "no daemon at that socket (is fsd started?)"},
        {-ETIMEDOUT, "timed out: the daemon does not answer, or a wait is over"},
        {-EUSERS, "no free slot: too many client threads"},
        {-EPROTO, "the library and the daemon do not match"},
        {-ESTALE, "the store was shut down or replaced, or the map dropped: open it again"},
        {-ENOMEM,
         "out of memory, or of address space: a client maps all of max-size (see ulimit -v)"},
        {-ENOSYS,
         "this kernel, sandbox or emulator lacks MADV_WIPEONFORK, MADV_POPULATE_WRITE or robust "
         "futexes: fsd needs Linux 5.14 or later, and does not run under gVisor or qemu-user"},
        {-EINVAL, "invalid argument"},
        {-ENOTSUP, "this CPU has no atomic 16-byte loads, which the simd form needs"},
    };

    for (size_t i = 0; i < sizeof meanings / sizeof *meanings; i++) {
        if (meanings[i].status == status)
            return meanings[i].text;
    }
    const char *const text = status < 0 && status > -4096 ? system_text(-status) : NULL;
    return text ? text : "unknown status";
}
