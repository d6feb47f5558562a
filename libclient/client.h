/* What stands behind the public handles. */
#ifndef FSD_LIBCLIENT_CLIENT_H
#define FSD_LIBCLIENT_CLIENT_H

#pragma GCC visibility push(default)
#include <fsclient.h>
#pragma GCC visibility pop

#include "shm/index/wide/guide.h"

#include <errno.h>
#include <sys/types.h>

struct fs_client {
    struct fsi_segment segment;
    /*
     * A number that no other attachment of this process has had, alone on a page that the kernel
     * wipes on fork. One comparison shows that a thread's slot is for this client in this process.
     */
    _Atomic uint64_t *token;
    void *anchor; /* the mapping that keeps the attachment's lock, and that no child inherits */
    uint32_t attachment;
    bool read_only;
    enum fsi_vector vector;
    struct fsc_binding *bindings;

    /* How a forked child finds the same segment again. */
    char *socket_path;
    char *segment_path;
    dev_t device;
    ino_t inode;
};

typedef int fsc_get_function(fs_map *map, const void *key, size_t key_len, void *buf,
                             size_t buf_len, size_t *value_len);

struct fs_map {
    fsc_get_function *get[2]; /* for keys of up to 8 bytes, and for longer ones */
    const _Atomic uint64_t *token;
    const struct fsi_header *header;
    struct fsi_handle handle;
    struct fsi_guide guide;
    fs_client *client;
};

#endif
