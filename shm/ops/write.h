/*
 * The write path, which every call that changes a key shares. It finds the key's place, works out
 * the new value, and publishes it with a compare-and-swap of one word.
 */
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
     * The new value. Incr and expire use only its deadline. For take, `len` is the most bytes that
     * it may take; it leaves the old value here, protected, or only the length if that is too long.
     */
    struct fsi_value value;
    const void *expected;
    size_t expected_len;
    int64_t number;     /* incr: the delta, and on success the sum */
    bool is_value_kept; /* an earlier section of the call has copied it into a kept block */
};

/*
 * Runs inside a writing section. Returns the public call's status, or FSI_EJECTED. It returns
 * -ENOSPC without waiting for memory. `hash` is the key's hash, or 0 if the caller has not computed
 * it.
 */
int fsi_write_apply(const struct fsi_handle *handle, struct fsi_thread *thread,
                    struct fsi_write *write, uint64_t hash);

#endif
