/* What the calls that read one key have in common. */
#ifndef FSD_LIBCLIENT_GET_H
#define FSD_LIBCLIENT_GET_H

#include "libclient/call.h"
#include "shm/data/cache.h"
#include "shm/data/value.h"
#include "shm/index/wide/hash_index.h"
#include "shm/ops/list.h"

/*
 * Looks a key up, and protects its value. Returns 0, -ENOENT or FSI_EJECTED. In an nhs or fraser
 * map, `start` is a node that is probably before the key, or null.
 */
int fsc_lookup(const struct fsi_handle *handle, struct fsi_thread *thread,
               const struct fsi_key *key, fsi_ref start, struct fsi_value *value);

/* Reads the value of a node that a search has found. Returns 0, -ENOENT or FSI_EJECTED. */
FSI_INLINE int fsc_read_found(const struct fsi_handle *handle, fsi_ref node, uint64_t word,
                              struct fsi_value *value)
{
    fsi_note_hit(handle, node);
    return FSI_LIKELY(
               fsi_value_read(handle->segment, fsi_node_at(handle->heap, node), &word, value))
               ? 0
               : fsi_unless_ejected(-ENOENT);
}

/* Begins a section, and looks a key up in it. */
int fsc_enter_at_value(fs_map *map, const void *key, size_t key_len, struct fsc_call *call,
                       struct fsi_value *value);

FSI_INLINE int fsc_check_get(const void *key, size_t key_len, const void *buf, size_t buf_len)
{
    return FSI_UNLIKELY(!buf && buf_len) ? -EINVAL : fsc_check_key(key, key_len);
}

FSI_INLINE int fsc_copy_out(const struct fsi_value *value, void *buf, size_t buf_len,
                            size_t *value_len)
{
    if (FSI_LIKELY(value_len))
        *value_len = value->len;
    if (FSI_UNLIKELY(value->len > buf_len))
        return -ERANGE;
    fsi_copy(buf, value->bytes, value->len);
    return 0;
}

#endif
