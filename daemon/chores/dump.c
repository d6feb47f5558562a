#include "daemon/chores/dump.h"

#include "daemon/base/array.h"
#include "shm/ops/scan.h"

#include <urcu/urcu-memb.h>

struct listed_map {
    struct fsi_handle handle;
    char name[FSI_NAME_MAX + 1];
};

static int give_batch(struct fsi_scan *scan, const struct fsd_dump_sink *sink)
{
    int status = 0;

    for (const struct fsi_row *row; status == 0 && (row = fsi_scan_take(scan));) {
        const struct fsd_row copy = {fsi_row_key(row), row->key_len, fsi_row_value(row),
                                     row->value_len, row->deadline};
        status = sink->row(sink->arg, &copy);
    }
    return status;
}

/* A map that is dropped on the way just ends there. */
static int dump_map(struct listed_map *map, const struct fsd_dump_sink *sink)
{
    struct fsi_handle *const handle = &map->handle;
    struct fsi_fingers fingers = {0};
    struct fsi_scan scan;
    int status = sink->map(sink->arg, map->name, handle->engine, handle->form);

    fsi_scan_init(&scan, false);
    while (status == 0 && !scan.finished) {
        urcu_memb_read_lock();
        if (fsi_handle_is_current(handle, handle->segment->header) || fsi_handle_renew(handle)) {
            status = fsi_scan_fill(&scan, handle, &fingers, FSI_SCAN_ROWS);
        } else {
            scan.finished = true;
        }
        urcu_memb_read_unlock();
        if (status == 0)
            status = give_batch(&scan, sink);
    }
    fsi_scan_release(&scan);
    return status;
}

int fsd_dump(const struct fsi_segment *segment, const struct fsd_dump_sink *sink)
{
    FSD_ARRAY(struct listed_map) maps = {0};
    enum fsi_vector vector;
    int status = 0;

    fsi_cpu_vector(&vector);
    urcu_memb_register_thread();
    urcu_memb_read_lock();
    for (fsi_ref ref = FSI_NULL; ref = fsi_map_next(segment, ref), !fsi_is_null(ref);) {
        struct listed_map *const map = &FSD_PUSH(maps);

        fsi_handle_init(&map->handle, segment, ref, vector);
        memcpy(map->name, map->handle.map->name, FSI_NAME_MAX);
        map->name[FSI_NAME_MAX] = '\0';
    }
    urcu_memb_read_unlock();

    /* Oldest first, so that loading puts them back in the same order. */
    for (size_t i = maps.count; status == 0 && i-- > 0;)
        status = dump_map(&maps.items[i], sink);
    urcu_memb_unregister_thread();
    free(maps.items);
    return status;
}
