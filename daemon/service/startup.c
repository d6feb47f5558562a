/* How an instance starts: from the segment if there is one, else from the snapshot, else empty. */
#include "daemon/service/instance.h"

#include "daemon/base/clock.h"
#include "daemon/base/log.h"
#include "daemon/service/notify.h"
#include "daemon/service/text.h"
#include "shm/memory/layout.h"

#include <inttypes.h>

static int on_load_progress(void *arg, uint64_t bytes)
{
    const sigset_t *stop_signals = arg;
    (void)bytes;
    fsd_notify_progress();
    return sigtimedwait(stop_signals, NULL, &(struct timespec){0}) > 0 ? -ECANCELED : 0;
}

static int load_snapshot(struct fsd_instance *instance, sigset_t stop_signals,
                         struct fsd_error *error)
{
    struct fsd_state_dir *dir = &instance->state_dir;
    FILE *file;
    int status = fsd_state_dir_read(dir, &file, error);
    if (status < 0 || !file)
        return status;

    fsd_notify_status("Loading %s", dir->snapshot_path);
    const uint64_t start_ms = fsd_clock_ms();
    struct fsd_snapshot_totals totals;
    status =
        fsd_store_load(instance->store, file, dir->snapshot_path,
                       &(struct fsd_progress){on_load_progress, &stop_signals}, &totals, error);
    (void)fclose(file);
    if (status < 0)
        return FSD_FAIL(error, status, "the snapshot %s", error->text);
    fsd_log(LOG_INFO, "loaded %s from %s in %" PRIu64 " ms", fsd_text_of_totals(&totals).text,
            dir->snapshot_path, fsd_clock_ms() - start_ms);
    fsd_state_dir_adopt(dir, instance->store->id);
    return 0;
}

static int create_store(struct fsd_instance *instance, const sigset_t *stop_signals,
                        struct fsd_error *error)
{
    struct fsd_store *store = instance->store;
    int status = fsd_store_create(store, instance->config.max_bytes, instance->config.slots, error);
    if (status == 0)
        status = fsd_store_start(store, error);
    if (status == 0 && instance->has_state_dir)
        status = load_snapshot(instance, *stop_signals, error);
    if (status < 0)
        return status;
    instance->saved_changes = fsd_keeper_changes(store->keeper);
    instance->is_saved = true;
    return fsd_segment_file_publish(&store->file, error);
}

static void warn_of_unapplied_settings(const struct fsd_instance *instance)
{
    const struct fsd_config *config = &instance->config;
    const struct fsi_segment *segment = &instance->store->segment;
    const char *step = instance->has_state_dir
                           ? "run `fsctl shutdown` and start fsd again"
                           : "run `fsctl shutdown` and start fsd again; "
                             "restart with a state directory first, or the data is lost";
    if (segment->max_bytes != config->max_bytes)
        fsd_log(LOG_WARNING, "the existing segment keeps max-size %s; to change it to %s, %s",
                fsd_size_show(segment->max_bytes).text, fsd_size_show(config->max_bytes).text,
                step);
    if (segment->header->client_slots != config->slots)
        fsd_log(LOG_WARNING,
                "the existing segment keeps %" PRIu32 " slots; to change them to %" PRIu32 ", %s",
                segment->header->client_slots, config->slots, step);
}

static int resume_store(struct fsd_instance *instance, struct fsd_error *error)
{
    warn_of_unapplied_settings(instance);
    if (instance->has_state_dir &&
        fsd_state_dir_is_foreign(&instance->state_dir, instance->store->id))
        fsd_log(LOG_WARNING,
                "%s did not come from the existing segment and is not loaded; the next save sets "
                "it aside. To restore a snapshot, run `fsctl shutdown` before putting it in place",
                instance->state_dir.snapshot_path);
    return fsd_store_start(instance->store, error);
}

int fsd_instance_open(struct fsd_instance *instance, const sigset_t *stop_signals,
                      struct fsd_error *error)
{
    struct fsd_config *config = &instance->config;
    int status = fsd_listener_locate(&instance->listener, config, error);
    if (status < 0)
        return status;
    if (!config->segment[0])
        fsd_segment_file_default_path(config->segment, instance->listener.real_path);
    status = fsd_store_new(config->segment, &instance->store, error);
    if (status < 0)
        return status;

    /* The locks come before the socket, so that a second daemon never gets as far as that. */
    status = fsd_store_reopen(instance->store, error);
    const bool is_new = status == -ENOENT;
    if (status < 0 && !is_new)
        return status;
    instance->has_state_dir = config->state_dir[0] != '\0';
    if (instance->has_state_dir) {
        status = fsd_state_dir_open(&instance->state_dir, config->state_dir, error);
        if (status < 0)
            return status;
        instance->last_saved = fsd_state_dir_saved_at(&instance->state_dir);
    }

    /* Clients that come during a load wait in the socket's queue. */
    status = fsd_listener_listen(&instance->listener, config->socket_group, error);
    if (status == 0)
        status =
            is_new ? create_store(instance, stop_signals, error) : resume_store(instance, error);
    if (status < 0)
        return status;

    fsd_store_advise(instance->store);
    fsd_log(LOG_INFO, "version %s is ready on %s: %s segment %s, max-size %s, %s%s",
            PACKAGE_VERSION, instance->listener.path, is_new ? "new" : "existing", config->segment,
            fsd_size_show(instance->store->segment.max_bytes).text,
            instance->has_state_dir ? "snapshots in " : "no snapshots", config->state_dir);
    return 0;
}

void fsd_instance_close(struct fsd_instance *instance)
{
    fsd_listener_close(&instance->listener);
    if (instance->has_state_dir)
        fsd_state_dir_close(&instance->state_dir);
    fsd_store_free(instance->successor);
    fsd_store_free(instance->store);
    instance->successor = instance->store = NULL;
}
