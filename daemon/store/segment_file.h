/*
 * The segment as a file: where it may lie, the daemon's lock on it, and how it gets its name.
 * A new one has no name until it is complete, so a daemon that is killed leaves nothing behind.
 */
#ifndef FSD_STORE_SEGMENT_FILE_H
#define FSD_STORE_SEGMENT_FILE_H

#include "daemon/base/error.h"

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

struct fsd_segment_file {
    const char *path;
    const char *name; /* the end of path */
    int directory_fd;
    int fd;       /* holds the daemon's lock; -1 while there is no file */
    int named_fd; /* the same file as found by its name, which clients' /proc/PID/maps then show */
};

#define FSD_SEGMENT_FILE_NONE ((struct fsd_segment_file){NULL, NULL, -1, -1, -1})

/*
 * The default path. It depends only on the user and the socket, so it is the same at every start.
 */
void fsd_segment_file_default_path(char path[PATH_MAX], const char *real_socket_path);

/* Makes the directory if need be, and refuses one where another user could replace the file. */
int fsd_segment_file_locate(struct fsd_segment_file *file, const char *path,
                            struct fsd_error *error);

/* Opens and locks the file. -ENOENT: there is none. -EBUSY: another daemon has it. */
int fsd_segment_file_open(struct fsd_segment_file *file, struct fsd_error *error);

/* Sets aside whatever has the file's name, unless that is a running daemon's segment. */
int fsd_segment_file_vacate(struct fsd_segment_file *file, struct fsd_error *error);

/* Makes and locks an empty file that has no name until it is published. */
int fsd_segment_file_create(struct fsd_segment_file *file, struct fsd_error *error);
int fsd_segment_file_publish(struct fsd_segment_file *file, struct fsd_error *error);

/* Publishes the file in place of the segment that has its name, so that the name always exists. */
int fsd_segment_file_replace(struct fsd_segment_file *file, struct fsd_error *error);

/* Removes what a daemon that was killed inside fsd_segment_file_replace() has left. */
void fsd_segment_file_clear_away(const struct fsd_segment_file *file);

/* The free bytes of its file system, or UINT64_MAX if that has no limit. */
uint64_t fsd_segment_file_room(const struct fsd_segment_file *file);

/* Whether the path has stopped naming this file. */
bool fsd_segment_file_is_lost(const struct fsd_segment_file *file);

/* Tells this file from every other of this boot. */
uint64_t fsd_segment_file_identify(const struct fsd_segment_file *file, uint64_t seed);

void fsd_segment_file_close(struct fsd_segment_file *file);

#endif
