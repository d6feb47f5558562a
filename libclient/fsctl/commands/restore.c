/* restore: opens a snapshot with the caller's own rights, and hands the daemon the descriptor. */
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/request.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

/*
 * The daemon reads a snapshot twice and must never wait for one, so it gets a copy of what a pipe
 * gives.
 */
static int copy_into_memory(int fd)
{
    static char bytes[65536];
    const int copy = memfd_create("snapshot", MFD_CLOEXEC);
    ssize_t len = 0;

    while (copy >= 0 && (len = read(fd, bytes, sizeof bytes)) > 0) {
        if (write(copy, bytes, (size_t)len) != len)
            return -1;
    }
    return len < 0 ? -1 : copy;
}

/* -1, with errno set, if it cannot be read. */
static int open_snapshot(const char *path)
{
    const int fd = strcmp(path, "-") == 0 ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    struct stat file;

    if (fd < 0 || fstat(fd, &file) < 0)
        return -1;
    return S_ISREG(file.st_mode) ? fd : copy_into_memory(fd);
}

static enum outcome run_restore(const struct args *args)
{
    const int fd = open_snapshot(args->operands[0]);

    if (fd < 0) {
        const char *const cause = strerror(errno);

        return report_error("cannot read %s: %s", text_quote(bytes_of(args->operands[0])).text,
                            cause);
    }
    return request_print(args, FSI_COMMAND_RESTORE, fd);
}

const struct command command_restore = {
    .name = "restore",
    .operands = "FILE",
    .operands_min = 1,
    .operands_max = 1,
    .summary = "replace the whole store with a snapshot",
    .details =
        "FILE is a copy of fsd.snapshot, or - for standard input. The daemon verifies it and\n"
        "loads it beside the present data, which stays in use until then. Clients then get\n"
        "-ESTALE and connect again. A damaged or oversized file changes nothing.\n",
    .options = {LONG_WAIT_OPTION},
    .run = run_restore,
};
