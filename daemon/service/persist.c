/* Everything that puts a running store on disk: save, shutdown and stop. */
#include "daemon/service/instance.h"

#include "daemon/base/clock.h"
#include "daemon/base/log.h"
#include "daemon/service/notify.h"
#include "daemon/service/text.h"
#include "daemon/store/live_rows.h"

#include <inttypes.h>

static int on_progress(void *arg, uint64_t bytes)
{
    const struct fsd_instance *instance = arg;
    (void)bytes;
    fsd_notify_progress();
    return instance->cancel_save ? -ECANCELED : 0;
}

struct fsd_progress fsd_instance_progress(struct fsd_instance *instance)
{
    return (struct fsd_progress){on_progress, instance};
}

int fsd_outcome_log(int status, const struct fsd_error *outcome)
{
    fsd_log(status < 0 ? LOG_ERR : LOG_INFO, "%s", outcome->text);
    return status;
}

static int write_snapshot(struct fsd_instance *instance, const struct fsd_store *store,
                          struct fsd_totals *totals, struct fsd_error *error)
{
    const struct fsd_progress progress = fsd_instance_progress(instance);
    struct fsd_live_rows rows = {.store = store};
    const struct fsd_source source = fsd_live_rows_source(&rows);
    const int status =
        fsd_state_dir_save(&instance->state_dir, &source, store->id, &progress, totals, error);
    if (status != -EAGAIN)
        return status;
    fsd_log(LOG_NOTICE, "writers have dropped or replaced a map, or made the snapshot larger than "
                        "the store; saving it again, and freeing no memory meanwhile");
    rows.holds_memory = true;
    return fsd_state_dir_save(&instance->state_dir, &source, store->id, &progress, totals, error);
}

int fsd_instance_save_store(struct fsd_instance *instance, const struct fsd_store *store,
                            struct fsd_error *outcome)
{
    const uint64_t start_ms = fsd_clock_ms();
    /*
     * Read the count of changes before the dump, so that a write that the dump misses changes it
     * afterwards.
     */
    const uint64_t changes = fsd_maintenance_changes(store->maintenance);
    struct fsd_totals totals;
    const int status = write_snapshot(instance, store, &totals, outcome);
    if (status == -ECANCELED)
        return status;

    pthread_mutex_lock(&instance->report_lock);
    fsd_error_set(&instance->last_error, "%s", status < 0 ? outcome->text : "");
    if (status == 0)
        instance->last_saved = time(NULL);
    pthread_mutex_unlock(&instance->report_lock);
    instance->is_saved = status == 0;
    instance->saved_changes = changes;
    if (status == 0)
        fsd_error_set(outcome, "saved %s to %s (%" PRIu64 " bytes) in %" PRIu64 " ms",
                      fsd_text_of_totals(&totals).text, instance->state_dir.snapshot_path,
                      totals.bytes, fsd_clock_ms() - start_ms);
    return status;
}

bool fsd_instance_has_changed(struct fsd_instance *instance)
{
    return !instance->is_saved ||
           fsd_maintenance_changes(instance->store->maintenance) != instance->saved_changes;
}

int fsd_instance_save(struct fsd_instance *instance, struct fsd_error *outcome)
{
    if (!instance->has_state_dir)
        return FSD_FAIL(outcome, -ENOTSUP,
                        "there is no state directory to save to: restart fsd with --state-dir");
    const int status = fsd_instance_save_store(instance, instance->store, outcome);
    return status == -ECANCELED ? status : fsd_outcome_log(status, outcome);
}

static int save_and_unlink(struct fsd_instance *instance, struct fsd_error *outcome)
{
    const struct fsd_segment_file *file = &instance->store->file;
    int status = 0;
    if (instance->has_state_dir)
        status = fsd_instance_save_store(instance, instance->store, outcome);
    else
        fsd_error_set(outcome, "there is no state directory, so nothing was saved: "
                               "the data is gone");
    if (status == 0 && !fsd_segment_file_is_lost(file) &&
        unlinkat(file->directory_fd, file->name, 0) < 0)
        status = FSD_FAIL_ERRNO(outcome, "cannot remove %s: %m", file->path);
    if (status < 0)
        fsd_store_set_state(instance->store, FSI_SEGMENT_OPEN);
    return status;
}

int fsd_instance_shutdown(struct fsd_instance *instance, struct fsd_error *outcome)
{
    int status = fsd_store_close(instance->store, outcome);
    if (status == 0)
        status = save_and_unlink(instance, outcome);
    fsd_error_set(outcome,
                  status < 0 ? "not shut down: %s; the store is open again and nothing is lost"
                             : "shut down; %s",
                  outcome->text);
    return fsd_outcome_log(status, outcome);
}

int fsd_instance_stop(struct fsd_instance *instance, struct fsd_error *outcome)
{
    struct fsd_store *store = instance->store;
    /* No later daemon can find a segment whose file is unlinked, so clients must stop using it. */
    const bool is_lost = fsd_segment_file_is_lost(&store->file);
    if (is_lost && fsd_store_close(store, outcome) < 0)
        fsd_store_set_state(store, FSI_SEGMENT_CLOSED);
    if (instance->has_state_dir)
        return fsd_instance_save(instance, outcome);
    if (is_lost)
        return fsd_outcome_log(
            FSD_FAIL(outcome, -ENOENT, "with no segment and no state directory, the data is gone"),
            outcome);
    fsd_error_set(outcome, "stopped");
    return 0;
}
