#include "daemon/index/allocator.h"

#include "daemon/memory/reclaim.h"

void fsd_index_allocator_init(struct fsd_index_allocator *allocator, struct fsi_thread *thread,
                              struct fsd_reclaim *reclaim)
{
    *allocator = (struct fsd_index_allocator){.thread = thread, .reclaim = reclaim};
}

fsi_ref fsd_index_alloc_optional(struct fsd_index_allocator *allocator,
                                 const struct fsi_handle *handle, size_t bytes,
                                 bool may_use_reserve)
{
    struct fsi_thread *const thread = allocator->thread;

    FSI_ASSERT(thread->slot_index == FSI_SLOT_ADAPTER);
    if (!may_use_reserve)
        thread->page_limit = fsi_client_pages(handle->segment);
    const fsi_ref block = fsi_heap_alloc(thread, fsi_class_for(bytes), FSI_HAZARD_DRAFT_NODE);
    thread->page_limit = handle->segment->page_count;
    handle->map->index_bytes += fsd_block_bytes(handle->segment, block);
    return block;
}

fsi_ref fsd_index_alloc(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                        size_t bytes)
{
    const fsi_ref block = fsd_index_alloc_optional(allocator, handle, bytes, true);

    allocator->refusals += fsi_is_null(block);
    return block;
}

void fsd_index_wish(struct fsd_index_allocator *allocator, uint64_t bytes)
{
    allocator->wished_bytes =
        allocator->wished_bytes ? fsi_min(allocator->wished_bytes, bytes) : bytes;
}

bool fsd_index_take_grant(struct fsd_index_allocator *allocator, uint64_t bytes)
{
    if (bytes > allocator->granted_bytes) {
        fsd_index_wish(allocator, bytes);
        return false;
    }
    allocator->granted_bytes -= bytes;
    return true;
}

void fsd_index_allocator_grant(struct fsd_index_allocator *allocator, uint64_t bytes)
{
    allocator->granted_bytes = bytes;
    if (bytes)
        allocator->wished_bytes = 0;
}

static fsi_ref fill_copy(const struct fsi_handle *handle, fsi_ref copy, fsi_ref block)
{
    const uint32_t bytes = fsd_block_bytes(handle->segment, copy);

    memcpy(fsi_resolve(handle->heap, copy), fsi_resolve(handle->heap, block), bytes);
    handle->map->index_bytes += bytes;
    return copy;
}

fsi_ref fsd_index_copy(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                       fsi_ref block)
{
    if (!fsd_block_is_draining(handle->segment, block))
        return FSI_NULL;
    return fill_copy(handle,
                     fsi_heap_take(allocator->thread, fsi_block_class(handle->segment, block),
                                   FSI_HAZARD_DRAFT_NODE),
                     block);
}

fsi_ref fsd_index_copy_next(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                            fsi_ref block, uint32_t *spans)
{
    const uint32_t size_class = fsi_block_class(handle->segment, block);

    return fill_copy(handle, fsi_heap_alloc_next(allocator->thread, size_class, &spans[size_class]),
                     block);
}

void fsd_index_retire(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                      fsi_ref block)
{
    handle->map->index_bytes -= fsd_retire(allocator->reclaim, block);
}

void fsd_index_note_shrink(struct fsd_index_allocator *allocator)
{
    allocator->shrinks++;
}

uint32_t fsd_index_block_bytes(const struct fsi_handle *handle, fsi_ref block)
{
    return fsd_block_bytes(handle->segment, block);
}

void fsd_index_set_bytes(struct fsi_map *map, uint64_t bytes)
{
    map->index_bytes = (int64_t)bytes;
}

void fsd_index_recount(struct fsi_map *map)
{
    if (!atomic_load(&map->root))
        map->index_bytes = 0;
}
