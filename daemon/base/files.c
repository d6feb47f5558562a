#include "daemon/base/files.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define LOCK_ATTEMPTS 25
#define LOCK_PAUSE_US 10000

const char *fsd_path_split(const char *path, char parent[PATH_MAX])
{
    const char *slash = strrchr(path, '/');
    if (!slash) {
        (void)snprintf(parent, PATH_MAX, ".");
        return path;
    }
    (void)snprintf(parent, PATH_MAX, "%.*s", slash == path ? 1 : (int)(slash - path), path);
    return slash + 1;
}

struct fsd_fd_path fsd_path_of_fd(int fd)
{
    struct fsd_fd_path path;
    (void)snprintf(path.text, sizeof path.text, "/proc/self/fd/%d", fd);
    return path;
}

/* One step down from parent_fd. shown is the path up to and including name. */
static int enter(int parent_fd, const char *name, const char *shown, mode_t mode,
                 struct fsd_error *error)
{
    struct stat entry;
    if (fstatat(parent_fd, name, &entry, AT_SYMLINK_NOFOLLOW) < 0) {
        if (errno != ENOENT)
            return FSD_FAIL_ERRNO(error, "cannot reach %s: %m", shown);
        if (mkdirat(parent_fd, name, mode) < 0 && errno != EEXIST)
            return FSD_FAIL_ERRNO(error, "cannot make the directory %s: %m", shown);
        entry.st_mode = S_IFDIR;
    }
    const bool is_link = S_ISLNK(entry.st_mode);
    if (is_link && entry.st_uid != 0 && entry.st_uid != geteuid())
        return FSD_FAIL(error, -EPERM,
                        "%s is a symbolic link that belongs to another user (uid %u); "
                        "remove it or choose another path",
                        shown, entry.st_uid);
    const int fd =
        openat(parent_fd, name, O_PATH | O_DIRECTORY | O_CLOEXEC | (is_link ? 0 : O_NOFOLLOW));
    return fd < 0 ? FSD_FAIL_ERRNO(error, "cannot open the directory %s: %m", shown) : fd;
}

int fsd_directory_open(const char *path, mode_t mode, struct fsd_error *error)
{
    const char *start = path[0] == '/' ? "/" : ".";
    int fd = enter(AT_FDCWD, start, start, mode, error);
    size_t at = strspn(path, "/");
    while (fd >= 0 && path[at]) {
        char so_far[PATH_MAX];
        const size_t end = at + strcspn(path + at, "/");
        (void)snprintf(so_far, sizeof so_far, "%.*s", (int)end, path);
        const int next_fd = enter(fd, so_far + at, so_far, mode, error);
        close(fd);
        fd = next_fd;
        at = end + strspn(path + end, "/");
    }
    return fd;
}

bool fsd_file_is_at(int fd, const char *path)
{
    struct stat opened;
    struct stat named;
    return fstat(fd, &opened) == 0 && lstat(path, &named) == 0 && opened.st_dev == named.st_dev &&
           opened.st_ino == named.st_ino;
}

int fsd_file_lock(int fd, off_t byte)
{
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
    for (int attempt = 0; attempt < LOCK_ATTEMPTS; attempt++) {
        if (fcntl(fd, F_OFD_SETLK, &lock) == 0)
            return 0;
        if (errno != EAGAIN && errno != EACCES)
            return fsd_errno_status();
        usleep(LOCK_PAUSE_US);
    }
    return -EAGAIN;
}

int fsd_file_set_aside(int directory_fd, const char *name)
{
    char kept[PATH_MAX];
    int number = 0;
    do
        (void)snprintf(kept, sizeof kept, "%s.kept-%d", name, ++number);
    while (faccessat(directory_fd, kept, F_OK, AT_SYMLINK_NOFOLLOW) == 0);
    if (linkat(directory_fd, name, directory_fd, kept, 0) < 0 &&
        renameat(directory_fd, name, directory_fd, kept) < 0)
        return fsd_errno_status();
    return number;
}

uint64_t fsd_file_occupied(int fd)
{
    struct stat file;
    return fstat(fd, &file) == 0 ? (uint64_t)file.st_blocks * 512 : 0;
}

void fsd_file_close(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}
