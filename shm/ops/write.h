/* Every call that changes a key: find its place, decide, and compare-and-swap one word. */
#ifndef FSD_SHM_OPS_WRITE_H
#define FSD_SHM_OPS_WRITE_H

#include "shm/data/map.h"
#include "shm/data/value.h"

enum fsi_operation {
    FSI_PUT,
    FSI_ADD,
    FSI_INCR,
    FSI_CAS, /* this and the rest never insert */
    FSI_EXPIRE,
    FSI_DELETE, /* this and the rest delete */
    FSI_DELETE_IF,
    FSI_DELETE_EXPIRED, /* the daemon's: frees a key that is already absent */
};

struct fsi_write {
    enum fsi_operation operation;
    struct fsi_key key;
    struct fsi_value value; /* incr and expire use only the deadline */
    const void *expected;
    size_t expected_len;
    int64_t number; /* incr: the delta, and on success the sum */
};

/*
 * Runs inside a writing section. Returns the public call's status, or FSI_EJECTED. -ENOSPC comes
 * without a wait. Only a wide map needs the key's hash.
 */
int fsi_write_apply(const struct fsi_handle *handle, struct fsi_thread *thread,
                    struct fsi_write *write, uint64_t hash);

#endif
