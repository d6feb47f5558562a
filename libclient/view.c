/*
 * fs_view(). The callback runs outside any section, so however long it takes, it keeps only the
 * block of its value from being freed.
 */
#include "libclient/get.h"

#include <stdlib.h>

/*
 * Publishes the value's block in the slot's views. The daemon reads a slot's views after its
 * section and its hazard pointers, so it cannot miss a block whose protection passes from those to
 * a view.
 */
static void begin_view(struct fsi_thread *thread, const struct fsi_value *value)
{
    struct fsi_slot *const slot = thread->slot;
    const uint64_t offset = (uint64_t)(value->bytes - thread->segment->heap);

    if (thread->view_depth == 0)
        atomic_store_explicit(&slot->view_section, atomic_load(&slot->section),
                              memory_order_relaxed);
    atomic_store_explicit(&slot->views[thread->view_depth++],
                          value->len ? fsi_ref_at(offset - offset % FSI_UNIT) : FSI_NULL,
                          memory_order_release);
}

/* The release stores keep the callback's reads from being reordered after the end of the view. */
static void end_view(struct fsi_thread *thread)
{
    atomic_store_explicit(&thread->slot->views[--thread->view_depth], FSI_NULL,
                          memory_order_release);
    if (thread->view_depth == 0)
        atomic_store_explicit(&thread->slot->view_section, 0, memory_order_release);
}

/* A callback that is nested too deeply for the slot's views gets a copy of the value instead. */
static int copy_value(struct fsi_value *value, uint8_t **copy)
{
    *copy = malloc(fsi_max(value->len, 1));
    if (!*copy)
        return -ENOMEM;
    value->bytes = memcpy(*copy, value->bytes, value->len);
    return 0;
}

int fs_view(fs_map *map, const void *key, size_t key_len,
            int (*visit)(const void *value, size_t value_len, void *arg), void *arg)
{
    struct fsc_call call = {0};
    struct fsi_value value;
    uint8_t *copy = NULL;
    int status;

    do {
        status = visit ? fsc_enter_at_value(map, key, key_len, &call, &value) : -EINVAL;
        if (status == 0 && call.thread->view_depth == FSI_VIEW_COUNT)
            status = copy_value(&value, &copy);
        else if (status == 0)
            begin_view(call.thread, &value);
    } while (fsc_leave(&call, status));
    if (status < 0)
        return status;

    const uint64_t token = atomic_load_explicit(map->token, memory_order_relaxed);
    status = visit(value.bytes, value.len, arg);
    /*
     * If visit forked, the child returns here too. It must not end the view, which is its parent's.
     */
    if (copy)
        free(copy);
    else if (token == atomic_load_explicit(map->token, memory_order_relaxed))
        end_view(call.thread);
    return status;
}
