#include "daemon/bulk/loader.h"

#include "daemon/index/hash/upkeep.h"
#include "daemon/memory/blocks.h"
#include "daemon/memory/committer.h"
#include "shm/data/value.h"
#include "shm/ops/catalog.h"

void fsd_loader_init(struct fsd_loader *loader, const struct fsi_segment *segment, int fd,
                     const struct fsd_budget *budget)
{
    *loader = (struct fsd_loader){.fd = fd, .budget = *budget};
    fsi_thread_init(&loader->thread, segment, FSI_SLOT_LOADER);
}

int fsd_loader_map(struct fsd_loader *loader, const struct fsi_map_spec *spec)
{
    fsi_ref ref;
    struct fsi_map_spec usable = *spec;
    int status = fsi_map_check_name(spec->name);

    if (spec->form == FSI_FORM_SIMD && !fsi_cpu_has_atomic_pairs())
        usable.form = FSI_FORM_VALIDATE;
    if (status == 0)
        status = fsi_map_create(&loader->thread, &usable, &ref);
    if (status < 0)
        return status;
    fsi_handle_init(&loader->handle, loader->thread.segment, ref, FSI_VECTOR_PLAIN);
    if (spec->engine == FSI_ENGINE_WIDE && !loader->budget.hash_index_bytes)
        fsd_hash_index_publish(&loader->handle,
                               (struct fsi_hash_index){.flags = FSD_HASH_INDEX_GIVEN_UP});
    for (uint32_t level = 0; level <= FSI_TOWER_MAX; level++)
        loader->last[level] = loader->handle.sentinel;
    return 0;
}

/*
 * Commits memory ahead of the load, which takes pages from the lowest up. A huge page is cheapest
 * to get before anything has been written to it.
 */
static void commit_ahead_of(struct fsd_loader *loader, fsi_ref block)
{
    const uint64_t end = fsi_min(fsi_ref_offset(block) + 2 * FSI_HUGE_BYTES, loader->budget.bytes);

    while ((uint64_t)loader->chunks_committed * FSI_HUGE_BYTES < end)
        fsd_commit_chunk(loader->thread.segment, loader->fd, loader->chunks_committed++);
}

/* Takes the smallest block that is large enough and that the budget still has. */
static int allocate(struct fsd_loader *loader, size_t bytes, fsi_ref *block)
{
    uint32_t size_class = fsi_class_for(bytes);

    while (size_class < FSI_CLASS_COUNT && !loader->budget.blocks[size_class])
        size_class++;
    if (size_class == FSI_CLASS_COUNT)
        return -ERANGE;
    loader->budget.blocks[size_class]--;
    *block = fsi_heap_alloc(&loader->thread, size_class, FSI_HAZARD_DRAFT_NODE);
    commit_ahead_of(loader, *block);
    return fsi_is_null(*block) ? -ENOSPC : 0;
}

static void append(struct fsd_loader *loader, fsi_ref ref, uint32_t code, uint32_t levels)
{
    const struct fsi_handle *const handle = &loader->handle;
    struct fsi_node *const node = fsi_node_at(handle->heap, ref);
    struct fsi_node *const before = fsi_node_at(handle->heap, loader->last[0]);
    const struct fsi_pair link = {ref.units, fsi_node_key(node).head};

    atomic_init(&node->word, fsi_word_of(FSI_NULL, code));
    atomic_init(&before->word, fsi_word_of(ref, fsi_word_code(fsi_node_word(before))));
    loader->last[0] = ref;
    fsi_tower_init(node, levels, handle->form);
    if (!levels)
        return;
    for (uint32_t level = 1; level <= levels; level++) {
        fsi_link_init(
            fsi_tower_link(fsi_node_at(handle->heap, loader->last[level]), level, handle->form),
            link, handle->form);
        loader->last[level] = ref;
    }
    atomic_init(&node->flags, (uint8_t)(levels | FSI_TOWER_BUILT));
    fsi_raise_to(&handle->map->tower_levels, levels);
}

int fsd_loader_row(struct fsd_loader *loader, const struct fsd_row *row)
{
    const struct fsi_handle *const handle = &loader->handle;
    const struct fsd_row_shape shape = fsd_row_shape_of(
        handle->segment->shapes, row, handle->engine, handle->form, loader->budget.style);
    const struct fsi_value value = {row->value, row->value_len,
                                    fsi_min(row->deadline_ns, FSI_DEADLINE_UNDECIDED - 1)};
    fsi_ref block;
    fsi_ref blob = FSI_NULL;

    int status = allocate(loader, shape.tower_bytes + shape.node_bytes, &block);
    if (status == 0 && shape.blob_bytes)
        status = allocate(loader, shape.blob_bytes, &blob);
    if (status < 0)
        return status;

    const fsi_ref ref = fsi_ref_at(fsi_ref_offset(block) + shape.tower_bytes);
    struct fsi_node *const node = fsi_node_at(handle->heap, ref);
    fsi_node_init(node, shape.node_bytes, row->key, row->key_len);
    if (shape.blob_bytes)
        fsi_blob_init(fsi_resolve(handle->heap, blob), &value, ref);
    append(loader, ref, shape.blob_bytes ? blob.units : fsi_value_write_inline(node, &value),
           shape.tower_levels);
    return 0;
}
