#include "shm/ops/lanes.h"

#include "shm/index/nhs/nhs.h"
#include "shm/ops/list.h"

/* The levels that list about one node in eight. */
#define FRASER_ANCHOR_LEVEL 3U
#define NHS_ANCHOR_LEVEL 2U
#define ANCHOR_SPACING 8U
#define DATA_STEPS 4U

static void descend_index(const struct fsi_handle *handle, const struct fsi_key *keys, size_t count,
                          fsi_ref *starts)
{
    const bool nhs = handle->engine == FSI_ENGINE_NHS;
    const fsi_ref top = nhs ? fsi_ref_in(atomic_load(&handle->map->root)) : handle->sentinel;
    const uint32_t level = atomic_load(&handle->map->tower_levels);
    struct fsi_lane lanes[FSI_LANES];
    uint64_t running = fsi_is_null(top) ? 0 : (UINT64_C(1) << count) - 1;

    for (size_t i = 0; i < count; i++)
        lanes[i] = (struct fsi_lane){.key = keys[i], .at = top, .level = level};
    while (running) {
        for (uint64_t turn = running; turn; turn &= turn - 1) {
            struct fsi_lane *const lane = &lanes[__builtin_ctzll(turn)];

            if (!(nhs ? fsi_nhs_step(handle, lane) : fsi_fraser_step(handle, lane)))
                running &= ~(turn & -turn);
        }
    }
    for (size_t i = 0; i < count; i++)
        starts[i] = lanes[i].at;
}

void fsi_lanes_descend(const struct fsi_handle *handle, const struct fsi_key *keys, size_t count,
                       fsi_ref *starts)
{
    FSI_ASSERT(fsi_in_unejectable_section());
    fsi_ref ahead[FSI_LANES];

    FSI_ASSERT(count <= FSI_LANES && handle->engine != FSI_ENGINE_WIDE);
    descend_index(handle, keys, count, starts);
    memcpy(ahead, starts, count * sizeof *starts);
    for (uint32_t step = 0; step < DATA_STEPS; step++) {
        for (size_t i = 0; i < count; i++) {
            uint64_t word = 0;

            if (fsi_list_can_start(handle, ahead[i], &keys[i], &word)) {
                starts[i] = ahead[i];
                ahead[i] = fsi_ref_in(word);
                fsi_prefetch(fsi_resolve(handle->heap, ahead[i]), 1);
            } else {
                ahead[i] = FSI_NULL;
            }
        }
    }
}

static size_t gather_fraser(const struct fsi_handle *handle, const struct fsi_key *key, size_t most,
                            fsi_ref *anchors)
{
    struct fsi_tower_path path;
    size_t count = 0;

    fsi_fraser_before(handle, key, &path);
    if (path.levels < FRASER_ANCHOR_LEVEL)
        return 0;
    for (fsi_ref ref = path.before[FRASER_ANCHOR_LEVEL]; count < most && !fsi_is_null(ref);) {
        struct fsi_link *const link =
            fsi_tower_link(fsi_node_at(handle->heap, ref), FRASER_ANCHOR_LEVEL, handle->form);

        anchors[count++] = ref;
        ref = fsi_ref_in(atomic_load(fsi_link_words(link)));
    }
    return count;
}

static size_t gather_nhs(const struct fsi_handle *handle, const struct fsi_key *key, size_t most,
                         fsi_ref *anchors)
{
    struct fsi_nhs_path path;
    size_t count = 0;

    fsi_nhs_before(handle, key, &path);
    if (path.levels <= NHS_ANCHOR_LEVEL)
        return 0;
    for (fsi_ref ref = path.before[NHS_ANCHOR_LEVEL]; count < most && !fsi_is_null(ref);
         ref = fsi_nhs_right(handle, ref)) {
        anchors[count++] = fsi_nhs_at(handle, ref)->node;
        __builtin_prefetch(fsi_nhs_data(handle, ref));
    }
    return count;
}

/* Walks the data layer from several nodes of one index level at once. */
void fsi_lanes_prefetch(const struct fsi_handle *handle, const struct fsi_key *key, size_t rows)
{
    FSI_ASSERT(fsi_in_unejectable_section());
    fsi_ref anchors[FSI_LANES];
    const size_t most = fsi_min(rows / ANCHOR_SPACING, FSI_LANES);

    if (most < 2)
        return;
    const size_t count = handle->engine == FSI_ENGINE_NHS
                             ? gather_nhs(handle, key, most, anchors)
                             : gather_fraser(handle, key, most, anchors);
    for (uint32_t step = 0; step < 2 * ANCHOR_SPACING; step++) {
        for (size_t i = 0; i < count; i++) {
            if (fsi_is_null(anchors[i]))
                continue;
            const uint64_t word = fsi_node_word(fsi_node_at(handle->heap, anchors[i]));
            anchors[i] = fsi_word_is_dead(word) ? FSI_NULL : fsi_ref_in(word);
            __builtin_prefetch(fsi_resolve(handle->heap, anchors[i]));
        }
    }
}
