/* Every call that changes a key: find its place, decide, and compare-and-swap one word. */
#ifndef FSD_SHM_OPS_WRITE_H
#define FSD_SHM_OPS_WRITE_H

#include "shm/data/map.h"
#include "shm/data/value.h"

enum fsi_operation {
    FSI_PUT,
    FSI_ADD,
    FSI_INCR,
    FSI_CAS,
    FSI_EXPIRE,
    FSI_DELETE,
    FSI_DELETE_IF,
    FSI_TAKE,
    FSI_DELETE_EXPIRED, /* frees a key that is already absent */
    FSI_EVICT,          /* deletes a key, expired or not */
};

struct fsi_write {
    enum fsi_operation operation;
    struct fsi_key key;
    /*
     * Incr and expire use only the deadline. Take is given the most bytes that it may take, and
     * leaves the value here, protected, or if that is too long its length.
     */
    struct fsi_value value;
    const void *expected;
    size_t expected_len;
    int64_t number;     /* incr: the delta, and on success the sum */
    bool is_value_kept; /* an earlier section of the call has copied it into a kept block */
};

/*
 * Runs inside a writing section. Returns the public call's status, or FSI_EJECTED. -ENOSPC comes
 * without a wait. `hash` is the key's, or 0 if the caller has not made it.
 */
int fsi_write_apply(const struct fsi_handle *handle, struct fsi_thread *thread,
                    struct fsi_write *write, uint64_t hash);

#endif
