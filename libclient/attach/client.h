/* The private structs behind the public handles. */
#ifndef FSD_LIBCLIENT_CLIENT_H
#define FSD_LIBCLIENT_CLIENT_H

#pragma GCC visibility push(default)
#include <fsclient.h>
#pragma GCC visibility pop

#include "shm/index/wide/directory_cache.h"

#include <errno.h>
#include <sys/types.h>

struct fs_client {
    struct fsi_segment segment;
    /*
     * A number that no other attachment of this process has had. It lies alone on a page that the
     * kernel wipes on fork. So one comparison shows that a thread's slot belongs to this client and
     * to this process.
     */
    _Atomic uint64_t *token;
    /* The mapping that keeps the attachment's file lock. NULL if the threads use robust locks. */
    void *lock_mapping;
    uint32_t attachment;
    bool may_lock;     /* the daemon has found that a mapping of the segment keeps a file lock */
    bool was_in_write; /* the client was disconnected in the middle of a write */
    bool read_only;
    enum fsi_vector vector;
    struct fsc_binding *bindings;

    /* How a forked child finds the same segment again. */
    char *socket_path;
    char *segment_path;
    dev_t device;
    ino_t inode;
};

/*
 * The map that a handle's name resolved to, and the catalog's generation at that time. Alignment
 * leaves the low bits of the reference free. They hold the map's kind (enum fsc_kind), which a call
 * must know before its section begins.
 */
struct fsc_target {
    _Alignas(8) uint32_t generation;
    uint32_t map_and_kind;
};

enum fsc_kind {
    FSC_KIND_ENGINE = 3,
    FSC_KIND_FORM_SHIFT = 2,
    FSC_KIND_CACHE = 16,
    FSC_KIND_BITS = 31,
};

struct fs_map {
    _Atomic struct fsc_target target;
    const _Atomic uint64_t *token;
    const struct fsi_header *header;
    uint8_t *heap;
    fs_client *client;
    struct fsi_directory_cache directory_cache;
    /* With these two the handle finds its name again, even if another map has that name by then. */
    uint32_t chain;
    uint64_t lineage;
    fs_map *self; /* lets a call that has a const handle update it */
};

FSI_INLINE struct fsc_target fsc_target_of(const fs_map *map)
{
    return atomic_load_explicit(&map->target, memory_order_relaxed);
}

FSI_INLINE fsi_ref fsc_target_map(struct fsc_target target)
{
    return (fsi_ref){target.map_and_kind & ~(uint32_t)FSC_KIND_BITS};
}

FSI_INLINE bool fsc_target_is_wide(struct fsc_target target)
{
    return (target.map_and_kind & FSC_KIND_ENGINE) == FSI_ENGINE_WIDE;
}

#endif
