#include "daemon/chores/loader.h"

#include "shm/memory/hint.h"
#include "shm/ops/catalog.h"
#include "shm/ops/write.h"

#include <errno.h>
#include <stdlib.h>

struct fsd_loader {
    struct fsi_thread thread;
    struct fsi_handle handle;
    enum fsi_vector vector;
};

int fsd_loader_open(const struct fsi_segment *segment, struct fsd_loader **out)
{
    struct fsd_loader *const loader = calloc(1, sizeof *loader);

    if (!loader)
        return -ENOMEM;
    fsi_cpu_vector(&loader->vector);
    fsi_thread_init(&loader->thread, segment, FSI_SLOT_LOADER);
    *out = loader;
    return 0;
}

static void enter(struct fsi_thread *thread)
{
    fsi_hint_prepare(thread);
    fsi_section_enter(thread->segment->header, thread->slot, FSI_SECTION_WRITES);
}

int fsd_loader_map(struct fsd_loader *loader, const char *name, enum fsi_engine engine,
                   enum fsi_form form)
{
    fsi_ref ref;
    int status = fsi_map_check_name(name);

    if (status < 0)
        return status;
    if (form == FSI_FORM_SIMD && !fsi_cpu_has_atomic_pairs())
        form = FSI_FORM_VALIDATE;
    enter(&loader->thread);
    status = fsi_map_create(&loader->thread, name, engine, form, &ref);
    if (status == 0)
        fsi_handle_init(&loader->handle, loader->thread.segment, ref, loader->vector);
    fsi_section_leave(loader->thread.slot, 0);
    return status;
}

int fsd_loader_row(struct fsd_loader *loader, const struct fsd_row *row)
{
    struct fsi_write write = {
        .operation = FSI_PUT,
        .key = fsi_key_of(row->key, row->key_len),
        .value = {row->value, row->value_len,
                  fsi_min(row->deadline_ns, FSI_DEADLINE_UNDECIDED - 1)},
    };
    uint32_t failures = 0;
    int status;

    do {
        enter(&loader->thread);
        status = fsi_write_apply(&loader->handle, &loader->thread, &write);
        fsi_section_leave(loader->thread.slot, 0);
    } while (status == -ENOSPC && fsi_hint_await_memory(&loader->thread, ++failures));
    return status;
}

void fsd_loader_close(struct fsd_loader *loader)
{
    free(loader);
}
