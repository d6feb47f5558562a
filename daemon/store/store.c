#include "daemon/store/store.h"

#include "daemon/base/log.h"
#include "daemon/config/config.h"
#include "daemon/memory/closing.h"
#include "daemon/memory/format.h"
#include "daemon/store/transfer.h"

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
    struct fsd_store *store = calloc(1, sizeof *store);
    if (!store)
        return FSD_FAIL(error, -ENOMEM, "out of memory");
    const int status = fsd_segment_file_locate(&store->file, path, error);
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
    if (store->keeper)
        fsd_keeper_stop(store->keeper);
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

static int check_preamble(const struct fsd_segment_file *file, sd_id128_t boot,
                          struct fsd_error *error)
{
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
    if (preamble.layout != FSI_LAYOUT_VERSION)
        return FSD_FAIL(error, -EPROTO,
                        "the segment %s has layout %" PRIu32 ", but this fsd uses layout %u, and "
                        "leaves it alone; start the release that made it, with a state directory, "
                        "run `fsctl shutdown`, then start this one again",
                        file->path, preamble.layout, FSI_LAYOUT_VERSION);
    return 0;
}

int fsd_store_reopen(struct fsd_store *store, struct fsd_error *error)
{
    sd_id128_t boot;
    int status = fsd_segment_file_open(&store->file, error);
    if (status == 0)
        status = identify(store, &boot, error);
    if (status == 0)
        status = check_preamble(&store->file, boot, error);
    if (status < 0)
        return status;

    status = fsi_segment_map(&store->segment, store->file.fd, false);
    store->is_mapped = status == 0;
    if (status == -EBADMSG)
        return FSD_FAIL(error, status,
                        "the segment %s is damaged or cut short, and is left alone; "
                        "remove it, and fsd starts from the last snapshot",
                        store->file.path);
    if (status < 0)
        return FSD_FAIL(error, status, "cannot map %s: %s", store->file.path, strerror(-status));
    return 0;
}

int fsd_store_create(struct fsd_store *store, uint64_t max_bytes, uint32_t slots,
                     struct fsd_error *error)
{
    sd_id128_t boot;
    int status = fsd_segment_file_create(&store->file, error);
    if (status == 0)
        status = identify(store, &boot, error);
    if (status < 0)
        return status;
    status = fsd_segment_format(&store->segment, store->file.fd, max_bytes, slots, boot.bytes);
    store->is_mapped = status == 0;
    if (status < 0)
        return FSD_FAIL(error, status, "cannot create the segment %s with max-size %s: %s",
                        store->file.path, fsd_size_show(max_bytes).text, strerror(-status));
    return 0;
}

int fsd_store_start(struct fsd_store *store, struct fsd_error *error)
{
    const int status = fsd_keeper_start(&store->segment, store->file.fd, &store->keeper);
    if (status == 0)
        return 0;
    store->keeper = NULL;
    return FSD_FAIL(error, status, "cannot take over the segment %s: %s", store->file.path,
                    strerror(-status));
}

/* The most that the segment can come to hold on its file system, or UINT64_MAX. */
static uint64_t room_for(const struct fsd_store *store)
{
    struct statfs system;
    struct stat file;
    if (fstatfs(store->file.fd, &system) < 0 || fstat(store->file.fd, &file) < 0 ||
        system.f_blocks == 0)
        return UINT64_MAX;
    return system.f_bavail * (uint64_t)system.f_bsize + (uint64_t)file.st_blocks * 512;
}

static int fail_too_large(const struct fsd_store *store, FILE *snapshot, const char *name,
                          struct fsd_error *error)
{
    struct stat file = {0};
    fstat(fileno(snapshot), &file);
    const int64_t percent = 100 * ftello(snapshot) / (file.st_size + 1);
    if (room_for(store) < store->segment.max_bytes)
        return FSD_FAIL(error, -ENOSPC,
                        "%s is too large for the file system of %s, which was full with at most "
                        "%" PRId64 "%% loaded; enlarge it or give another --segment",
                        name, store->file.path, percent);
    return FSD_FAIL(error, -ENOSPC,
                    "%s is too large for max-size %s, which was full with at most %" PRId64
                    "%% loaded; raise max-size",
                    name, fsd_size_show(store->segment.max_bytes).text, percent);
}

/*
 * A keeper begins with a collection, which on an empty store is over at once. Overtaken by a load,
 * it would walk the growing maps, leave their entries miscounted, and have to run again.
 */
static void await_first_collection(const struct fsd_store *store)
{
    struct fsd_status status;
    for (int ms = 0; ms < 1000; ms++) {
        fsd_keeper_status(store->keeper, &status);
        const bool is_collecting = status.collecting;
        fsd_status_release(&status);
        if (!is_collecting)
            return;
        usleep(1000);
    }
}

int fsd_store_load(struct fsd_store *store, FILE *snapshot, const char *snapshot_name,
                   const struct fsd_progress *progress, struct fsd_snapshot_totals *totals,
                   struct fsd_error *error)
{
    await_first_collection(store);
    fsd_error_set(error, "was not loaded to its end");
    const int status = fsd_snapshot_load(&store->segment, snapshot, progress, totals, error);
    switch (status) {
    case 0:
        return 0;
    case -ENOSPC:
        return fail_too_large(store, snapshot, snapshot_name, error);
    case -EBADMSG:
        return FSD_FAIL(error, status,
                        "%s %s; put a backup in its place, or move it away to start empty",
                        snapshot_name, error->text);
    case -EPROTO:
        return FSD_FAIL(error, status, "%s %s; run that release", snapshot_name, error->text);
    default:
        return FSD_FAIL(error, status, "%s %s", snapshot_name, error->text);
    }
}

int fsd_store_close(struct fsd_store *store, struct fsd_error *error)
{
    struct fsd_client_status holder = {0};
    const int status = fsd_segment_close(&store->segment, CLOSE_TIMEOUT_MS, &holder);
    if (status == -EBUSY) {
        fsd_log_sanitize(holder.name);
        return FSD_FAIL(error, status,
                        "client %s (pid %" PRId32 ") is stopped inside a write; "
                        "let it go on or end it",
                        holder.name, holder.pid);
    }
    return status < 0 ? FSD_FAIL(error, status, "cannot close the store: %s", strerror(-status))
                      : 0;
}

void fsd_store_abandon(struct fsd_store *store)
{
    fsd_segment_set_state(&store->segment, FSI_SEGMENT_CLOSED);
}

void fsd_store_advise(const struct fsd_store *store)
{
    struct statfs system;
    if (fstatfs(store->file.fd, &system) == 0 && system.f_type != TMPFS_MAGIC)
        fsd_log(LOG_WARNING,
                "%s is not on tmpfs: writes will wait for the disk, and the file must be removed "
                "after a reboot",
                store->file.path);
    const uint64_t room = room_for(store);
    if (room < store->segment.max_bytes)
        fsd_log(LOG_WARNING,
                "the file system of %s has room for %" PRIu64 "M, less than max-size %s",
                store->file.path, room >> 20, fsd_size_show(store->segment.max_bytes).text);
}
