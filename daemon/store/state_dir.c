#include "daemon/store/state_dir.h"

#include "daemon/base/files.h"
#include "daemon/base/log.h"
#include "daemon/store/transfer.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>
#include <xxhash.h>

#define SNAPSHOT_NAME "fsd.snapshot"
#define PARTIAL_NAME "fsd.partial"
#define LOCK_NAME "fsd.lock"
#define WRITEBACK_BYTES (UINT64_C(8) << 20)
#define UNSYNCED_BYTES_MAX (UINT64_C(64) << 20)

/* Returns 0 if there is no such file. A rename does not change the result. */
static uint64_t stamp_of(const struct fsd_state_dir *dir, const char *name, uint64_t segment_id)
{
    struct stat file;
    if (fstatat(dir->fd, name, &file, AT_SYMLINK_NOFOLLOW) < 0)
        return 0;
    const int64_t identity[] = {(int64_t)file.st_ino, file.st_size, file.st_mtim.tv_sec,
                                file.st_mtim.tv_nsec};
    return XXH3_64bits_withSeed(identity, sizeof identity, segment_id) | 1;
}

/* If this copy is lost, the worst result is that a snapshot is set aside needlessly. */
static void record_stamps(struct fsd_state_dir *dir, uint64_t current, uint64_t next)
{
    dir->stamps[0] = current;
    dir->stamps[1] = next;
    if (pwrite(dir->lock_fd, dir->stamps, sizeof dir->stamps, 0) < 0)
        fsd_log(LOG_WARNING, "cannot write to %s/" LOCK_NAME ": %m", dir->path);
}

static int acquire(struct fsd_state_dir *dir, struct fsd_error *error)
{
    const int path_fd = fsd_directory_open(dir->path, 0700, error);
    if (path_fd < 0)
        return path_fd;
    dir->fd = openat(path_fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    close(path_fd);
    if (dir->fd >= 0)
        dir->lock_fd = openat(dir->fd, LOCK_NAME, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (dir->lock_fd < 0)
        return FSD_FAIL_ERRNO(error, "cannot write to the state directory %s: %m", dir->path);

    const int status = fsd_file_lock(dir->lock_fd, 0);
    if (status == 0)
        return 0;
    fsd_file_close(&dir->lock_fd);
    if (status == -EAGAIN)
        return FSD_FAIL(error, -EBUSY,
                        "the state directory %s is in use by another fsd; "
                        "stop that one or give another --state-dir",
                        dir->path);
    return FSD_FAIL(error, status, "cannot lock %s: %s", dir->path, strerror(-status));
}

int fsd_state_dir_open(struct fsd_state_dir *dir, const char *path, struct fsd_error *error)
{
    *dir = (struct fsd_state_dir){.path = path, .fd = -1, .lock_fd = -1};
    (void)snprintf(dir->snapshot_path, sizeof dir->snapshot_path, "%s/" SNAPSHOT_NAME, path);
    const int status = acquire(dir, error);
    if (status < 0)
        return status;
    if (pread(dir->lock_fd, dir->stamps, sizeof dir->stamps, 0) != sizeof dir->stamps)
        dir->stamps[0] = dir->stamps[1] = 0;
    unlinkat(dir->fd, PARTIAL_NAME, 0);
    return 0;
}

void fsd_state_dir_close(struct fsd_state_dir *dir)
{
    fsd_file_close(&dir->lock_fd);
    fsd_file_close(&dir->fd);
}

int fsd_state_dir_read(const struct fsd_state_dir *dir, FILE **file, struct fsd_error *error)
{
    struct stat entry;
    *file = NULL;
    /*
     * A dangling symbolic link means that a snapshot has gone missing, not that there never was
     * one.
     */
    if (lstat(dir->snapshot_path, &entry) < 0 && errno == ENOENT)
        return 0;
    if (stat(dir->snapshot_path, &entry) == 0 && !S_ISREG(entry.st_mode))
        return FSD_FAIL(error, -EBADMSG, "the snapshot %s is not a file", dir->snapshot_path);
    *file = fopen(dir->snapshot_path, "re");
    return *file ? 0 : FSD_FAIL_ERRNO(error, "cannot read the snapshot %s: %m", dir->snapshot_path);
}

void fsd_state_dir_adopt(struct fsd_state_dir *dir, uint64_t segment_id)
{
    record_stamps(dir, stamp_of(dir, SNAPSHOT_NAME, segment_id), 0);
}

bool fsd_state_dir_is_foreign(const struct fsd_state_dir *dir, uint64_t segment_id)
{
    const uint64_t stamp = stamp_of(dir, SNAPSHOT_NAME, segment_id);
    return stamp != 0 && stamp != dir->stamps[0] && stamp != dir->stamps[1];
}

void fsd_state_dir_bequeath(struct fsd_state_dir *dir, uint64_t segment_id, uint64_t successor_id)
{
    if (!fsd_state_dir_is_foreign(dir, segment_id))
        record_stamps(dir, stamp_of(dir, SNAPSHOT_NAME, segment_id),
                      stamp_of(dir, SNAPSHOT_NAME, successor_id));
}

int64_t fsd_state_dir_saved_at(const struct fsd_state_dir *dir)
{
    struct stat file;
    return stat(dir->snapshot_path, &file) == 0 ? file.st_mtim.tv_sec : 0;
}

struct writeback {
    int fd;
    uint64_t started_bytes;
    uint64_t synced_bytes;
    const struct fsd_progress *progress;
};

/*
 * Starts writeback while the dump goes on, and waits if the disk falls far behind. No single wait
 * for the disk is then long, not even the last fsync, and progress is reported between the waits.
 */
static int keep_disk_abreast(void *arg, uint64_t bytes)
{
    struct writeback *writeback = arg;
    if (bytes - writeback->started_bytes >= WRITEBACK_BYTES) {
        sync_file_range(writeback->fd, (off_t)writeback->started_bytes, WRITEBACK_BYTES,
                        SYNC_FILE_RANGE_WRITE);
        writeback->started_bytes += WRITEBACK_BYTES;
    }
    if (bytes - writeback->synced_bytes >= UNSYNCED_BYTES_MAX) {
        if (fdatasync(writeback->fd) < 0)
            return fsd_errno_status();
        writeback->synced_bytes = bytes;
    }
    return writeback->progress->report(writeback->progress->arg, bytes);
}

static int write_partial(const struct fsd_state_dir *dir, const struct fsd_source *source,
                         const struct fsd_progress *progress, struct fsd_totals *totals,
                         struct fsd_error *error)
{
    unlinkat(dir->fd, PARTIAL_NAME, 0);
    const int fd = openat(dir->fd, PARTIAL_NAME, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return fsd_errno_status();
    FILE *file = fdopen(fd, "w");
    if (!file) {
        close(fd);
        return -ENOMEM;
    }
    struct writeback writeback = {.fd = fd, .progress = progress};
    int status = fsd_snapshot_save(
        source, file, &(struct fsd_progress){keep_disk_abreast, &writeback}, totals, error);
    if (status == 0 && fsync(fd) < 0)
        status = fsd_errno_status();
    /* The rename that follows frees the last snapshot, which may be slow too. */
    if (status == 0)
        status = progress->report(progress->arg, totals->bytes);
    if (fclose(file) != 0 && status == 0)
        status = fsd_errno_status();
    return status;
}

static int commit_partial(struct fsd_state_dir *dir, uint64_t segment_id)
{
    if (fsd_state_dir_is_foreign(dir, segment_id)) {
        const int number = fsd_file_set_aside(dir->fd, SNAPSHOT_NAME);
        if (number < 0)
            return number;
        fsd_log(LOG_WARNING, "%s did not come from this store, so it is kept as %s.kept-%d",
                dir->snapshot_path, dir->snapshot_path, number);
    }
    record_stamps(dir, stamp_of(dir, SNAPSHOT_NAME, segment_id),
                  stamp_of(dir, PARTIAL_NAME, segment_id));
    if (renameat(dir->fd, PARTIAL_NAME, dir->fd, SNAPSHOT_NAME) < 0 || fsync(dir->fd) < 0)
        return fsd_errno_status();
    return 0;
}

/* The directory may have been moved or removed since it was locked. */
static int keep_hold(struct fsd_state_dir *dir, struct fsd_error *error)
{
    char lock_path[PATH_MAX];
    (void)snprintf(lock_path, sizeof lock_path, "%s/" LOCK_NAME, dir->path);
    if (fsd_file_is_at(dir->lock_fd, lock_path))
        return 0;
    fsd_state_dir_close(dir);
    return acquire(dir, error);
}

int fsd_state_dir_save(struct fsd_state_dir *dir, const struct fsd_source *source,
                       uint64_t segment_id, const struct fsd_progress *progress,
                       struct fsd_totals *totals, struct fsd_error *error)
{
    int status = keep_hold(dir, error);
    if (status < 0)
        return FSD_FAIL(error, status, "cannot save %s: %s", dir->snapshot_path, error->text);
    error->text[0] = '\0';
    status = write_partial(dir, source, progress, totals, error);
    if (status == 0)
        status = commit_partial(dir, segment_id);
    if (status == 0)
        return 0;
    unlinkat(dir->fd, PARTIAL_NAME, 0);
    if (error->text[0])
        return FSD_FAIL(error, status, "cannot save %s: %s %s", dir->snapshot_path, source->name,
                        error->text);
    return FSD_FAIL(error, status, "cannot save %s: %s", dir->snapshot_path, strerror(-status));
}
