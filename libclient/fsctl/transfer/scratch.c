#include "libclient/fsctl/transfer/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

/* Signals from the terminal reach the whole process group, so the guard process blocks them all. */
static int start_guard(struct scratch *scratch, fs_client *client)
{
    sigset_t all;
    sigset_t before;
    int ends[2];
    char byte;

    if (pipe2(ends, O_CLOEXEC) < 0)
        return -errno;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &before);
    scratch->guard = fork();
    if (scratch->guard == 0) {
        close(ends[1]);
        if (read(ends[0], &byte, 1) == 0)
            fs_map_drop(client, scratch->name);
        _exit(0);
    }
    const int status = scratch->guard < 0 ? -errno : 0;
    sigprocmask(SIG_SETMASK, &before, NULL);
    close(ends[0]);
    scratch->guard_fd = ends[1];
    return status;
}

bool scratch_open(struct scratch *scratch, const struct args *args)
{
    fs_client *const client = store_client(args, 0);
    struct fs_map_info info = {0};
    fs_map *old;
    int status = fs_map_open(client, args->operands[0], 0, &old);
    const unsigned flags = fs_map_flags(old);

    if (status == 0)
        status = fs_map_stat(old, &info, sizeof info);
    fs_map_close(old);
    /* Processes in different containers can have the same id. */
    (void)snprintf(scratch->name, sizeof scratch->name, "fsctl-import-%d-%" PRIu64, (int)getpid(),
                   clock_ms(CLOCK_REALTIME));
    if (status == 0 || status == -ENOENT)
        status = start_guard(scratch, client);
    if (status == 0)
        status = fs_map_open(client, scratch->name, FS_CREATE | FS_EXCL | flags, &scratch->map);
    if (status == 0 && info.max_bytes)
        status = fs_map_set_limit(scratch->map, info.max_bytes);
    if (status < 0)
        (void)store_map_error(args, status);
    return status == 0;
}

bool scratch_close(struct scratch *scratch, const struct args *args, bool keeps)
{
    int status = 0;

    fs_map_close(scratch->map);
    if (keeps)
        status = fs_map_replace(store_client(args, 0), args->operands[0], scratch->name);
    if (status < 0)
        report("cannot replace map %s: %s", text_quote(bytes_of(args->operands[0])).text,
               store_strerror(status));
    if (scratch->guard > 0) {
        if (!keeps || status < 0)
            fs_map_drop(store_client(args, 0), scratch->name);
        close(scratch->guard_fd);
        waitpid(scratch->guard, NULL, 0);
    }
    return keeps && status == 0;
}
