/* Everything that takes the data out of a running store: save, shutdown, rescue and stop. */
#include "daemon/service/instance.h"

#include "daemon/base/clock.h"
#include "daemon/base/log.h"
#include "daemon/memory/closing.h"
#include "daemon/service/notify.h"
#include "daemon/service/text.h"
#include "daemon/store/transfer.h"
#include "shm/memory/layout.h"

#include <inttypes.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static int on_progress(void *arg, uint64_t bytes)
{
    const struct fsd_instance *instance = arg;
    (void)bytes;
    fsd_notify_progress();
    return instance->cancel_save ? -ECANCELED : 0;
}

static int log_outcome(int status, const struct fsd_error *outcome)
{
    fsd_log(status < 0 ? LOG_ERR : LOG_INFO, "%s", outcome->text);
    return status;
}

static int save(struct fsd_instance *instance, struct fsd_error *outcome)
{
    const struct fsd_store *store = instance->store;
    const uint64_t start_ms = fsd_clock_ms();
    /* Read first: a write that the dump misses must leave the count different. */
    const uint64_t changes = fsd_keeper_changes(store->keeper);
    struct fsd_snapshot_totals totals;
    const int status =
        fsd_state_dir_save(&instance->state_dir, &store->segment, store->id,
                           &(struct fsd_progress){on_progress, instance}, &totals, outcome);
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
           fsd_keeper_changes(instance->store->keeper) != instance->saved_changes;
}

int fsd_instance_save(struct fsd_instance *instance, struct fsd_error *outcome)
{
    if (!instance->has_state_dir)
        return FSD_FAIL(outcome, -ENOTSUP,
                        "there is no state directory to save to: restart fsd with --state-dir");
    const int status = save(instance, outcome);
    return status == -ECANCELED ? status : log_outcome(status, outcome);
}

static int save_and_unlink(struct fsd_instance *instance, struct fsd_error *outcome)
{
    const struct fsd_segment_file *file = &instance->store->file;
    int status = 0;
    if (instance->has_state_dir)
        status = save(instance, outcome);
    else
        fsd_error_set(outcome, "there is no state directory, so nothing was saved: "
                               "the data is gone");
    if (status == 0 && !fsd_segment_file_is_lost(file) &&
        unlinkat(file->directory_fd, file->name, 0) < 0)
        status = FSD_FAIL_ERRNO(outcome, "cannot remove %s: %m", file->path);
    if (status < 0)
        fsd_segment_set_state(&instance->store->segment, FSI_SEGMENT_OPEN);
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
    return log_outcome(status, outcome);
}

static int copy_through_memory(struct fsd_instance *instance, FILE **copy, struct fsd_error *error)
{
    const int fd = memfd_create("fsd-rescue", MFD_CLOEXEC);
    *copy = fd < 0 ? NULL : fdopen(fd, "w+");
    struct fsd_snapshot_totals totals;
    const int status =
        *copy ? fsd_snapshot_save(&instance->store->segment, *copy,
                                  &(struct fsd_progress){on_progress, instance}, &totals)
              : fsd_errno_status();
    if (*copy)
        rewind(*copy);
    else if (fd >= 0)
        close(fd);
    return status < 0 ? FSD_FAIL(error, status, "cannot copy the data: %s", strerror(-status)) : 0;
}

/* From the closed store. The state directory comes first, since it outlives this process. */
static int carry_over(struct fsd_instance *instance, struct fsd_store *successor,
                      struct fsd_error *outcome)
{
    FILE *copy = NULL;
    if (instance->has_state_dir && fsd_instance_save(instance, outcome) == 0)
        fsd_state_dir_read(&instance->state_dir, &copy, outcome);
    int status = copy ? 0 : copy_through_memory(instance, &copy, outcome);
    struct fsd_snapshot_totals totals = {0};
    if (status == 0)
        status = fsd_store_load(successor, copy, "the data",
                                &(struct fsd_progress){on_progress, instance}, &totals, outcome);
    if (copy)
        (void)fclose(copy);
    if (status == 0)
        status = fsd_segment_file_publish(&successor->file, outcome);
    if (status < 0) {
        fsd_segment_set_state(&instance->store->segment, FSI_SEGMENT_OPEN);
        return status;
    }

    if (instance->has_state_dir &&
        !fsd_state_dir_is_foreign(&instance->state_dir, instance->store->id))
        fsd_state_dir_adopt(&instance->state_dir, successor->id);
    instance->saved_changes = fsd_keeper_changes(successor->keeper);
    fsd_error_set(outcome, "carried %s into a new segment at %s; clients must reconnect",
                  fsd_text_of_totals(&totals).text, successor->file.path);
    return 0;
}

int fsd_instance_rescue(struct fsd_instance *instance, struct fsd_error *outcome)
{
    const struct fsi_segment *old = &instance->store->segment;
    struct fsd_store *successor = NULL;

    /* Whatever can fail without the clients' noticing comes before the store is closed. */
    int status = fsd_store_new(instance->config.segment, &successor, outcome);
    if (status == 0)
        status = fsd_segment_file_vacate(&successor->file, outcome);
    if (status == 0)
        status = fsd_store_create(successor, old->max_bytes, old->header->client_slots, outcome);
    if (status == 0)
        status = fsd_store_start(successor, outcome);
    if (status == 0)
        status = fsd_store_close(instance->store, outcome);
    if (status == 0)
        status = carry_over(instance, successor, outcome);

    if (status == 0) {
        instance->successor = successor;
    } else {
        fsd_store_free(successor);
        fsd_error_set(outcome, "cannot make a new segment, so the old one stays in use: %s",
                      outcome->text);
    }
    return log_outcome(status, outcome);
}

int fsd_instance_stop(struct fsd_instance *instance, struct fsd_error *outcome)
{
    struct fsd_store *store = instance->store;
    /* No later daemon can find a segment without a name, so clients must not go on with it. */
    const bool is_lost = fsd_segment_file_is_lost(&store->file);
    if (is_lost && fsd_store_close(store, outcome) < 0)
        fsd_store_abandon(store);
    if (instance->has_state_dir)
        return fsd_instance_save(instance, outcome);
    if (is_lost)
        return log_outcome(
            FSD_FAIL(outcome, -ENOENT, "with no segment and no state directory, the data is gone"),
            outcome);
    fsd_error_set(outcome, "stopped");
    return 0;
}
