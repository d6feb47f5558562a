/* How an instance starts: from the segment if there is one, else from the snapshot, else empty. */
#include "daemon/service/instance.h"

#include "daemon/base/clock.h"
#include "daemon/base/log.h"
#include "daemon/service/move.h"
#include "daemon/service/notify.h"
#include "daemon/service/text.h"
#include "daemon/store/filling.h"
#include "daemon/store/transfer.h"

#include <inttypes.h>

#define FREE_WAIT_MS 2000U

static int on_start_progress(void *arg, uint64_t bytes)
{
    const sigset_t *stop_signals = arg;
    if (bytes != FSD_NO_PROGRESS)
        fsd_notify_progress();
    return sigtimedwait(stop_signals, NULL, &(struct timespec){0}) > 0 ? -ECANCELED : 0;
}

static int load_snapshot(struct fsd_instance *instance, FILE *file,
                         struct fsd_dimensions dimensions, const struct fsd_progress *progress,
                         struct fsd_error *error)
{
    struct fsd_state_dir *dir = &instance->state_dir;
    const uint64_t start_ms = fsd_clock_ms();
    struct fsd_snapshot_source state;
    struct fsd_error name;

    fsd_error_set(&name, "the snapshot %s", dir->snapshot_path);
    struct fsd_filling filling = {fsd_snapshot_source(&state, file, name.text, progress),
                                  dimensions, .progress = progress};
    fsd_notify_status("Loading %s", dir->snapshot_path);
    int status = fsd_filling_survey(&filling, error);
    if (status == 0)
        status = fsd_filling_run(&filling, instance->store, error);
    if (status == -EBADMSG)
        return FSD_FAIL(error, status,
                        "%s; put a backup in its place, or move it away to start empty",
                        error->text);
    if (status == -EPROTO)
        return FSD_FAIL(error, status, "%s; run that release", error->text);
    if (status < 0)
        return status;
    fsd_log(LOG_INFO, "loaded %s from %s in %" PRIu64 " ms",
            fsd_text_of_totals(&filling.totals).text, dir->snapshot_path,
            fsd_clock_ms() - start_ms);
    fsd_state_dir_adopt(dir, instance->store->id);
    return 0;
}

/*
 * If there is an old segment but no current one, a move by way of the snapshot has left it. The new
 * segment takes its dimensions, and needs the memory that it still holds.
 */
static struct fsd_dimensions succeed_predecessors(struct fsd_instance *instance)
{
    const struct fsd_config *config = &instance->config;
    struct fsd_dimensions dimensions = fsd_predecessors_dimensions(&instance->predecessors);

    for (uint32_t ms = 0;
         ms < FREE_WAIT_MS && !fsd_predecessors_free_memory(&instance->predecessors); ms++)
        fsi_sleep(FSI_MS);
    if (!dimensions.slots)
        dimensions = (struct fsd_dimensions){fsd_config_default_size(), FSI_DEFAULT_SLOTS};
    return (struct fsd_dimensions){config->max_bytes ? config->max_bytes : dimensions.max_bytes,
                                   config->slots ? config->slots : dimensions.slots};
}

static int create_store(struct fsd_instance *instance, const struct fsd_progress *progress,
                        struct fsd_error *error)
{
    const struct fsd_dimensions dimensions = succeed_predecessors(instance);
    struct fsd_store *store = instance->store;
    FILE *file = NULL;
    int status =
        instance->has_state_dir ? fsd_state_dir_read(&instance->state_dir, &file, error) : 0;

    if (file) {
        status = load_snapshot(instance, file, dimensions, progress, error);
        (void)fclose(file);
    } else if (status == 0) {
        status = fsd_store_create(store, dimensions, error);
        if (status == 0)
            status = fsd_store_start(store, error);
    }
    if (status < 0)
        return status;
    instance->saved_changes = fsd_maintenance_changes(store->maintenance);
    instance->is_saved = true;
    return fsd_segment_file_publish(&store->file, error);
}

static int resume_store(struct fsd_instance *instance, const struct fsd_progress *progress,
                        struct fsd_error *error)
{
    if (instance->has_state_dir &&
        fsd_state_dir_is_foreign(&instance->state_dir, instance->store->id))
        fsd_log(LOG_WARNING,
                "%s did not come from the existing segment and is not loaded; the next save sets "
                "it aside. To restore a snapshot, run `fsctl restore FILE`",
                instance->state_dir.snapshot_path);
    if (!fsd_move_is_needed(instance))
        return fsd_store_start(instance->store, error);
    const int status = fsd_move(instance, progress, error);
    return status > 0 ? create_store(instance, progress, error) : status;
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

    /*
     * The locks are taken before the socket, so that a second daemon fails before it touches the
     * socket.
     */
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
    if (status < 0)
        return status;
    fsd_segment_file_clear_away(&instance->store->file);
    fsd_predecessors_open(&instance->predecessors, &instance->store->file);
    fsd_predecessors_free_memory(&instance->predecessors);

    sigset_t signals = *stop_signals;
    const struct fsd_progress progress = {on_start_progress, &signals};
    const uint64_t found_id = instance->store->id;
    status = is_new ? create_store(instance, &progress, error)
                    : resume_store(instance, &progress, error);
    if (status < 0)
        return status;

    fsd_predecessors_clean_up(&instance->predecessors);
    fsd_store_advise(instance->store);
    fsd_log(LOG_INFO, "version %s is ready on %s: %s segment %s, max-size %s, %s%s",
            PACKAGE_VERSION, instance->listener.path,
            is_new || instance->store->id != found_id ? "new" : "existing", config->segment,
            fsd_size_show(instance->store->segment.max_bytes).text,
            instance->has_state_dir ? "snapshots in " : "no snapshots", config->state_dir);
    return 0;
}

void fsd_instance_close(struct fsd_instance *instance)
{
    fsd_listener_close(&instance->listener);
    if (instance->has_state_dir)
        fsd_state_dir_close(&instance->state_dir);
    fsd_predecessors_release(&instance->predecessors, false);
    fsd_store_free(instance->successor);
    fsd_store_free(instance->store);
    instance->successor = instance->store = NULL;
}
