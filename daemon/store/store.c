#include "daemon/store/store.h"

#include "daemon/base/clock.h"
#include "daemon/base/files.h"
#include "daemon/base/log.h"
#include "daemon/config/config.h"
#include "daemon/layouts/old_segment.h"
#include "daemon/memory/closing.h"
#include "daemon/memory/format.h"
#include "daemon/store/probe.h"
#include "shm/base/kernel.h"

#include <inttypes.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <systemd/sd-id128.h>
#include <unistd.h>

#define CLOSE_TIMEOUT_MS 3000U

int fsd_store_new(const char *path, struct fsd_store **out, struct fsd_error *error)
{
    const char *lack;
    int status = fsi_kernel_check(&lack);
    if (status < 0)
        return FSD_FAIL(error, status, "%s", lack);
    struct fsd_store *store = calloc(1, sizeof *store);
    if (!store)
        return FSD_FAIL(error, -ENOMEM, "out of memory");
    status = fsd_segment_file_locate(&store->file, path, error);
    if (status < 0) {
        fsd_store_free(store);
        return status;
    }
    *out = store;
    return 0;
}

void fsd_store_free(struct fsd_store *store)
{
    if (!store)
        return;
    if (store->maintenance)
        fsd_maintenance_stop(store->maintenance);
    if (store->is_mapped)
        fsi_segment_unmap(&store->segment);
    fsd_segment_file_close(&store->file);
    free(store);
}

static int identify(struct fsd_store *store, sd_id128_t *boot, struct fsd_error *error)
{
    const int status = sd_id128_get_boot(boot);
    if (status < 0)
        return FSD_FAIL(error, -EIO, "cannot read the boot ID from /proc: %s", strerror(-status));
    store->id = fsd_segment_file_identify(&store->file, boot->qwords[0]);
    return 0;
}

static int read_preamble(struct fsd_store *store, sd_id128_t boot, struct fsd_error *error)
{
    const struct fsd_segment_file *file = &store->file;
    struct fsi_preamble preamble;
    if (pread(file->fd, &preamble, sizeof preamble, 0) != sizeof preamble ||
        preamble.magic != FSI_SEGMENT_MAGIC)
        return FSD_FAIL(error, -EBADMSG,
                        "%s is not an fsd segment, and is left alone; "
                        "remove it or give another --segment",
                        file->path);
    if (memcmp(preamble.boot_id, boot.bytes, sizeof boot.bytes) != 0)
        return FSD_FAIL(error, -ESTALE,
                        "the segment %s is from another boot, so it may be half written, and is "
                        "left alone; remove it, and fsd starts from the last snapshot",
                        file->path);
    if (!fsd_layout_is_known(preamble.layout))
        return FSD_FAIL(error, -EPROTO,
                        "the segment %s has layout %" PRIu32
                        ", which is later than this fsd's %u, and "
                        "is left alone; start the release that made it, with a state directory, "
                        "run `fsctl shutdown`, then start this one again",
                        file->path, preamble.layout, FSI_LAYOUT_VERSION);
    store->layout = preamble.layout;
    return 0;
}

int fsd_store_fail_to_map(const struct fsd_store *store, int status, struct fsd_error *error)
{
    if (status == -EBADMSG)
        return FSD_FAIL(error, status,
                        "the segment %s is damaged or cut short, and is left alone; "
                        "remove it, and fsd starts from the last snapshot",
                        store->file.path);
    if (status == -ENOMEM)
        return FSD_FAIL(
            error, status,
            "cannot map %s, which takes %s of address space; raise `ulimit -v` or LimitAS=",
            store->file.path,
            fsd_size_show(fsi_round_up((uint64_t)lseek(store->file.fd, 0, SEEK_END), 1U << 20))
                .text);
    return FSD_FAIL(error, status, "cannot map %s: %s", store->file.path, strerror(-status));
}

static void note_mapped(struct fsd_store *store)
{
    store->is_mapped = true;
    store->layout = FSI_LAYOUT_VERSION;
    store->segment.clock_shift_ns = fsd_clock_shift_ns();
}

int fsd_store_reopen(struct fsd_store *store, struct fsd_error *error)
{
    sd_id128_t boot;
    int status = fsd_segment_file_open(&store->file, error);
    if (status == 0)
        status = identify(store, &boot, error);
    if (status == 0)
        status = read_preamble(store, boot, error);
    if (status < 0 || store->layout != FSI_LAYOUT_VERSION)
        return status;

    status = fsi_segment_map(&store->segment, store->file.fd, false);
    if (status < 0)
        return fsd_store_fail_to_map(store, status, error);
    note_mapped(store);
    return 0;
}

int fsd_store_create(struct fsd_store *store, struct fsd_dimensions dimensions,
                     struct fsd_error *error)
{
    sd_id128_t boot;
    int status = fsd_segment_file_create(&store->file, error);
    if (status == 0)
        status = identify(store, &boot, error);
    if (status < 0)
        return status;
    status = fsd_segment_format(&store->segment, store->file.fd, dimensions.max_bytes,
                                dimensions.slots, boot.bytes);
    if (status == -ENOMEM)
        return fsd_store_fail_to_map(store, status, error);
    if (status < 0)
        return FSD_FAIL(error, status, "cannot create the segment %s with max-size %s: %s",
                        store->file.path, fsd_size_show(dimensions.max_bytes).text,
                        strerror(-status));
    note_mapped(store);
    return 0;
}

struct fsd_dimensions fsd_store_dimensions(const struct fsd_store *store)
{
    return (struct fsd_dimensions){store->segment.max_bytes, fsi_attachment_count(&store->segment)};
}

int fsd_store_start(struct fsd_store *store, struct fsd_error *error)
{
    int status = fsd_probe_sharing(&store->file, &store->mappings_keep_locks, error);
    if (status < 0)
        return status;
    status = fsd_maintenance_start(&store->segment, store->file.fd, &store->maintenance);
    if (status == 0)
        return 0;
    store->maintenance = NULL;
    return FSD_FAIL(error, status, "cannot take over the segment %s: %s", store->file.path,
                    strerror(-status));
}

int fsd_store_close(struct fsd_store *store, struct fsd_error *error)
{
    struct fsd_client_status staller = {0};
    const int status = fsd_segment_close(&store->segment, CLOSE_TIMEOUT_MS, &staller);
    if (status == -EBUSY) {
        fsd_log_sanitize(staller.name);
        return FSD_FAIL(error, status,
                        "client %s (pid %" PRId32 ") is stopped inside a write; "
                        "let it go on or end it",
                        staller.name, staller.pid);
    }
    return status < 0 ? FSD_FAIL(error, status, "cannot close the store: %s", strerror(-status))
                      : 0;
}

void fsd_store_set_state(const struct fsd_store *store, enum fsi_segment_state state)
{
    fsd_segment_change_state(&store->segment, state);
}

void fsd_store_advise(const struct fsd_store *store)
{
    struct statfs system;
    if (fstatfs(store->file.fd, &system) == 0 && system.f_type != TMPFS_MAGIC)
        fsd_log(LOG_WARNING,
                "%s is not on tmpfs: writes will wait for the disk, and the file must be removed "
                "after a reboot",
                store->file.path);
    if (!store->mappings_keep_locks)
        fsd_log(LOG_WARNING,
                "a mapping of %s does not keep a lock, as on overlayfs, so clients show through "
                "robust futexes that they are alive; prefer a --segment on tmpfs",
                store->file.path);
    if (fsd_probe_holes_fail(&store->file))
        fsd_log(LOG_WARNING,
                "the file system of %s cannot punch holes, so the store will reuse free memory but "
                "never give it back; prefer a --segment on tmpfs",
                store->file.path);
    const uint64_t room = fsi_min(fsd_segment_file_room(&store->file), FSI_MAX_BYTES) +
                          fsd_file_occupied(store->file.fd);
    if (room < store->segment.max_bytes)
        fsd_log(LOG_WARNING,
                "the file system of %s has room for %" PRIu64 "M, less than max-size %s",
                store->file.path, room >> 20, fsd_size_show(store->segment.max_bytes).text);
}
