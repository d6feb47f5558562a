#include "tests/namespace.h"

#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

static bool write_text(const char *path, const char *text)
{
    const int fd = open(path, O_WRONLY | O_CLOEXEC);
    const bool written = fd >= 0 && write(fd, text, strlen(text)) > 0;

    if (fd >= 0)
        close(fd);
    return written;
}

bool namespace_enter(int kind)
{
    char users[32];
    char groups[32];

    (void)snprintf(users, sizeof users, "%u %u 1", geteuid(), geteuid());
    (void)snprintf(groups, sizeof groups, "%u %u 1", getegid(), getegid());
    return unshare(kind) == 0 ||
           (unshare(kind | CLONE_NEWUSER) == 0 && write_text("/proc/self/setgroups", "deny") &&
            write_text("/proc/self/uid_map", users) && write_text("/proc/self/gid_map", groups));
}

bool namespace_mount_tmpfs(const char *dir, size_t bytes)
{
    char options[48];

    (void)snprintf(options, sizeof options, "size=%zu,mode=755", bytes);
    return namespace_enter(CLONE_NEWNS) && mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0 &&
           mount("tmpfs", dir, "tmpfs", 0, options) == 0;
}

bool namespace_shift_boot_clock(void)
{
    return namespace_enter(CLONE_NEWTIME) &&
           write_text("/proc/self/timens_offsets", "boottime 1000000 0");
}

bool namespace_is_allowed(bool (*attempt)(void))
{
    const pid_t child = fork();
    int status = 0;

    if (child == 0)
        _exit(!attempt());
    return child > 0 && waitpid(child, &status, 0) == child && status == 0;
}
