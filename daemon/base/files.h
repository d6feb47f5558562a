/* What the segment, the socket and the state directory all need of the file system. */
#ifndef FSD_BASE_FILES_H
#define FSD_BASE_FILES_H

#include "daemon/base/error.h"

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

/* Copies the directory that holds path to parent, and returns the name within it. */
const char *fsd_path_split(const char *path, char parent[PATH_MAX]);

/* The name under which an open file can be opened afresh or linked. */
struct fsd_fd_path {
    char text[32];
};
struct fsd_fd_path fsd_path_of_fd(int fd);

/*
 * Makes what is missing of a directory's path and returns an O_PATH descriptor for it. Follows only
 * symbolic links that belong to root or to this user: anyone can plant one in /dev/shm or /tmp.
 */
int fsd_directory_open(const char *path, mode_t mode, struct fsd_error *error);

/* Whether path, which is not followed if it is a link, names the open file. */
bool fsd_file_is_at(int fd, const char *path);

/*
 * Takes an OFD write lock on one byte, allowing a daemon that was just killed a moment to let go.
 * -EAGAIN: another process holds it.
 */
int fsd_file_lock(int fd, off_t byte);

/*
 * Keeps a file that is about to be replaced as NAME.kept-N, for the first N that is free, and
 * returns N. Where it can be linked, it has its old name too until then.
 */
int fsd_file_set_aside(int directory_fd, const char *name);

/* How many bytes the open file takes up, which for a sparse one is less than its length. */
uint64_t fsd_file_occupied(int fd);

/* Closes *fd unless it is negative, and makes it so. */
void fsd_file_close(int *fd);

#endif
