/* restore: opens a snapshot with the caller's own rights, and hands the daemon the descriptor. */
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/request.h"
#include "libclient/fsctl/transfer/signature.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

/*
 * The daemon reads a snapshot twice and must never block on it, so input from a pipe is copied to a
 * file in memory first.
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

/*
 * Says what kind of file this is, if it is plainly not a snapshot. The daemon verifies all others.
 */
static const char *other_kind(int fd)
{
    char start[SIGNATURE_HEAD_MAX];
    const ssize_t len = pread(fd, start, sizeof start, 0);
    const struct bytes head = {start, len > 0 ? (size_t)len : 0};

    if (len < 0 || bytes_start_with(head, SIGNATURE_SNAPSHOT))
        return NULL;
    if (len == 0)
        return "empty";
    if (signature_describe(head))
        return signature_describe(head);
    /* Even a damaged snapshot has zero bytes. Text has them only in UTF-16 or UTF-32. */
    if (!memchr(head.data, '\0', head.len) || bytes_start_with(head, "\xff\xfe") ||
        bytes_start_with(head, "\xfe\xff"))
        return "text; 'fsctl import MAP FILE' loads CSV, TSV, JSON and what export writes";
    return NULL;
}

static enum outcome run_restore(const struct args *args)
{
    const int fd = open_snapshot(args->operands[0]);

    if (fd < 0) {
        const char *const cause = strerror(errno);

        return report_error("cannot read %s: %s", text_quote(bytes_of(args->operands[0])).text,
                            cause);
    }

    const char *const kind = other_kind(fd);

    if (kind)
        return report_error("restore: nothing has changed: %s is not a snapshot: it is %s",
                            text_quote(bytes_of(args->operands[0])).text, kind);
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
