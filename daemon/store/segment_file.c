#include "daemon/store/segment_file.h"

#include "daemon/base/files.h"
#include "daemon/base/log.h"
#include "shm/base/kernel.h"
#include "shm/memory/attachment.h"

#include <fcntl.h>
#include <inttypes.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>
#include <xxhash.h>

void fsd_segment_file_default_path(char path[PATH_MAX], const char *real_socket_path)
{
    (void)snprintf(path, PATH_MAX, "/dev/shm/fsd.%u/%016" PRIx64 ".seg", geteuid(),
                   XXH3_64bits(real_socket_path, strlen(real_socket_path)));
}

int fsd_segment_file_locate(struct fsd_segment_file *file, const char *path,
                            struct fsd_error *error)
{
    char parent[PATH_MAX];
    *file = FSD_SEGMENT_FILE_NONE;
    file->path = path;
    file->name = fsd_path_split(path, parent);
    file->directory_fd = fsd_directory_open(parent, 0700, error);
    if (file->directory_fd < 0)
        return file->directory_fd;

    struct stat directory;
    if (fstat(file->directory_fd, &directory) < 0)
        return FSD_FAIL_ERRNO(error, "cannot examine %s: %m", parent);
    if (directory.st_uid != geteuid() && directory.st_uid != 0)
        return FSD_FAIL(error, -EPERM,
                        "the segment's directory %s belongs to another user (uid %u); "
                        "remove it or give another --segment",
                        parent, directory.st_uid);
    if ((directory.st_mode & (S_IWGRP | S_IWOTH)) && !(directory.st_mode & S_ISVTX))
        return FSD_FAIL(error, -EPERM,
                        "other users can write to the segment's directory %s; "
                        "run `chmod go-w` on it or give another --segment",
                        parent);
    return 0;
}

static int fail_in_use(const struct fsd_segment_file *file, struct fsd_error *error)
{
    return FSD_FAIL(error, -EBUSY,
                    "the segment %s is in use by another fsd that is already running; "
                    "stop that one or give another --segment",
                    file->path);
}

static int open_locked(struct fsd_segment_file *file, int at_fd, const char *name, int flags,
                       struct fsd_error *error)
{
    file->fd = openat(at_fd, name, O_RDWR | O_CLOEXEC | flags, 0600);
    if (file->fd < 0)
        return FSD_FAIL_ERRNO(error, "cannot %s the segment %s: %m", flags ? "create" : "open",
                              file->path);
    const int status = fsd_file_lock(file->fd, FSI_DAEMON_LOCK_BYTE);
    if (status == 0)
        return 0;
    fsd_file_close(&file->fd);
    if (status == -EAGAIN)
        return fail_in_use(file, error);
    return FSD_FAIL(error, status, "cannot lock %s: %s", file->path, strerror(-status));
}

/* O_PATH neither follows a link nor opens a device, so whatever is there can be examined first. */
static int find_by_name(struct fsd_segment_file *file)
{
    file->named_fd = openat(file->directory_fd, file->name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    return file->named_fd;
}

int fsd_segment_file_open(struct fsd_segment_file *file, struct fsd_error *error)
{
    struct stat found;
    if (find_by_name(file) < 0 || fstat(file->named_fd, &found) < 0)
        return FSD_FAIL_ERRNO(error, "cannot open the segment %s: %m", file->path);
    if (!S_ISREG(found.st_mode))
        return FSD_FAIL(error, -EBADMSG, "%s is %s, not a segment; give another --segment",
                        file->path, S_ISLNK(found.st_mode) ? "a symbolic link" : "no regular file");
    if (found.st_uid != geteuid())
        return FSD_FAIL(error, -EPERM,
                        "%s belongs to another user (uid %u); "
                        "run fsd as that user or give another --segment",
                        file->path, found.st_uid);
    const int status = open_locked(file, AT_FDCWD, fsd_path_of_fd(file->named_fd).text, 0, error);
    if (status == -ENOENT)
        return FSD_FAIL(error, -ENOSYS, "cannot open the segment %s: is /proc mounted?",
                        file->path);
    if (status == 0 && fsd_segment_file_is_lost(file)) {
        /* The daemon that held the lock before us was shutting the store down. */
        fsd_file_close(&file->fd);
        fsd_file_close(&file->named_fd);
        return -ENOENT;
    }
    return status;
}

int fsd_segment_file_vacate(struct fsd_segment_file *file, struct fsd_error *error)
{
    const int status = fsd_segment_file_open(file, error);
    fsd_file_close(&file->fd);
    fsd_file_close(&file->named_fd);
    if (status == -ENOENT || status == -EBUSY)
        return status == -ENOENT ? 0 : status;

    const int number = fsd_file_set_aside(file->directory_fd, file->name);
    if (number < 0)
        return FSD_FAIL(error, number, "cannot move %s out of the way: %s", file->path,
                        strerror(-number));
    unlinkat(file->directory_fd, file->name, 0);
    fsd_log(LOG_WARNING, "what had taken the segment's place is kept as %s.kept-%d", file->path,
            number);
    return 0;
}

int fsd_segment_file_create(struct fsd_segment_file *file, struct fsd_error *error)
{
    const int status = open_locked(file, file->directory_fd, ".", O_TMPFILE, error);
    struct statfs about;

    if (status == -EISDIR || (status == -EOPNOTSUPP && fstatfs(file->directory_fd, &about) == 0 &&
                              about.f_type == TMPFS_MAGIC))
        return FSD_FAIL(error, status,
                        "cannot create the segment %s: " FSI_KERNEL_LACKS("O_TMPFILE"), file->path);
    if (status == -EOPNOTSUPP)
        return FSD_FAIL(error, status, "%s; give a --segment on tmpfs", error->text);
    /* Every attach opens the file again, so its mode must allow that whatever the umask is. */
    if (status == 0 && fchmod(file->fd, 0600) < 0)
        return FSD_FAIL_ERRNO(error, "cannot set the mode of %s: %m", file->path);
    return status;
}

static int link_as(const struct fsd_segment_file *file, const char *name)
{
    return linkat(AT_FDCWD, fsd_path_of_fd(file->fd).text, file->directory_fd, name,
                  AT_SYMLINK_FOLLOW);
}

static void open_by_new_name(struct fsd_segment_file *file)
{
    if (find_by_name(file) < 0 || fsd_segment_file_is_lost(file)) {
        fsd_file_close(&file->named_fd);
        file->named_fd = fcntl(file->fd, F_DUPFD_CLOEXEC, 0);
    }
}

int fsd_segment_file_publish(struct fsd_segment_file *file, struct fsd_error *error)
{
    if (link_as(file, file->name) < 0)
        return errno == EEXIST
                   ? fail_in_use(file, error)
                   : FSD_FAIL_ERRNO(error, "cannot name the segment %s: %m", file->path);
    open_by_new_name(file);
    return 0;
}

/*
 * linkat() cannot replace a file, so the new segment has this temporary name until it is renamed.
 */
static void passing_name(const struct fsd_segment_file *file, char name[PATH_MAX])
{
    (void)snprintf(name, PATH_MAX, "%s.successor", file->name);
}

void fsd_segment_file_clear_away(const struct fsd_segment_file *file)
{
    char name[PATH_MAX];
    passing_name(file, name);
    unlinkat(file->directory_fd, name, 0);
}

int fsd_segment_file_replace(struct fsd_segment_file *file, struct fsd_error *error)
{
    char name[PATH_MAX];
    passing_name(file, name);
    if (link_as(file, name) < 0 ||
        renameat(file->directory_fd, name, file->directory_fd, file->name) < 0) {
        const int status = FSD_FAIL_ERRNO(error, "cannot replace the segment %s: %m", file->path);
        fsd_segment_file_clear_away(file);
        return status;
    }
    open_by_new_name(file);
    return 0;
}

uint64_t fsd_segment_file_room(const struct fsd_segment_file *file)
{
    struct statfs system;
    if (fstatfs(file->directory_fd, &system) < 0 || system.f_blocks == 0)
        return UINT64_MAX;
    return system.f_bavail * (uint64_t)system.f_bsize;
}

bool fsd_segment_file_is_lost(const struct fsd_segment_file *file)
{
    return !fsd_file_is_at(file->fd, file->path);
}

uint64_t fsd_segment_file_identify(const struct fsd_segment_file *file, uint64_t seed)
{
    struct statx about = {0};
    statx(file->fd, "", AT_EMPTY_PATH, STATX_INO | STATX_BTIME, &about);
    const uint64_t identity[] = {about.stx_dev_major, about.stx_dev_minor, about.stx_ino,
                                 (uint64_t)about.stx_btime.tv_sec, about.stx_btime.tv_nsec};
    return XXH3_64bits_withSeed(identity, sizeof identity, seed);
}

void fsd_segment_file_close(struct fsd_segment_file *file)
{
    fsd_file_close(&file->named_fd);
    fsd_file_close(&file->fd);
    fsd_file_close(&file->directory_fd);
}
