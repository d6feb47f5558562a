/* Layout 1 keeps its maps on one list, from the newest to the oldest. */
#include "daemon/base/array.h"
#include "daemon/base/clock.h"
#include "daemon/layouts/layout.h"
#include "daemon/layouts/list_reader.h"
#include "shm/base/ref.h"

#define PAGE_BYTES 65536U
#define NEWEST_MAP_AT 140U
#define DAEMON_SLOTS 3U
#define SLOT_BYTES ((size_t)128)

struct map {
    uint64_t root;
    _Atomic uint32_t dropped;
    uint32_t tower_levels;
    uint32_t sentinel;
    _Atomic uint32_t older;
    uint64_t serial;
    uint32_t engine;
    uint32_t form;
    uint8_t counts[216];
    char name[256];
};

static struct fsd_layout_geometry geometry(uint64_t max_bytes, uint32_t client_slots)
{
    const size_t pages = max_bytes / PAGE_BYTES;
    const size_t vacancies = fsi_round_up(fsi_round_up(max_bytes, 2U << 20) + pages * 4, 128);
    const size_t attachments = fsi_round_up(vacancies + 209 * ((pages + 63) / 64) * 8, 128);
    const size_t slots = fsi_round_up(attachments + (size_t)client_slots * 32, 128);

    return (struct fsd_layout_geometry){.attachments = attachments,
                                        .client_slots = slots + DAEMON_SLOTS * SLOT_BYTES,
                                        .slot_bytes = SLOT_BYTES};
}

static int read_map(const struct fsd_list_reader *reader, uint32_t ref)
{
    const struct map *const map = fsd_list_reader_block(reader, ref, sizeof *map);
    const struct fsi_map_spec spec = {.name = map->name,
                                      .engine = (enum fsi_engine)map->engine,
                                      .form = (enum fsi_form)map->form};

    return atomic_load(&map->dropped) ? 0 : fsd_list_reader_map(reader, &spec, map->sentinel);
}

static int read_maps(const uint8_t *file, uint64_t max_bytes, const struct fsd_sink *sink,
                     struct fsd_error *error)
{
    /* Its deadlines are on the old daemon's own CLOCK_BOOTTIME, which is taken to be ours. */
    const struct fsd_list_reader reader = {
        file, max_bytes, sink, error, fsi_clock_ns(CLOCK_BOOTTIME), fsd_clock_shift_ns()};
    FSD_ARRAY(uint32_t) maps = {0};
    int status = 0;

    for (uint32_t ref = atomic_load((const _Atomic uint32_t *)(const void *)(file + NEWEST_MAP_AT));
         ref;) {
        const struct map *const map = fsd_list_reader_block(&reader, ref, sizeof *map);

        if (!map || maps.count > max_bytes / sizeof *map) {
            status = fsd_list_reader_fail(&reader, ref);
            break;
        }
        FSD_PUSH(maps) = ref;
        ref = atomic_load(&map->older);
    }
    /* Oldest first, so that loading puts them back in the same order. */
    for (size_t i = maps.count; status == 0 && i-- > 0;)
        status = read_map(&reader, maps.items[i]);
    free(maps.items);
    return status;
}

const struct fsd_layout fsd_layout1 = {geometry, read_maps};
