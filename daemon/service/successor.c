/*
 * Replacing the segment of a running daemon: by a rescue, when its file has been unlinked or
 * replaced, or by a restore.
 */
#include "daemon/service/instance.h"

#include "daemon/base/files.h"
#include "daemon/service/text.h"
#include "daemon/store/filling.h"
#include "daemon/store/live_rows.h"
#include "daemon/store/transfer.h"

#include <inttypes.h>

/*
 * Makes the successor from the closed store. The snapshot is saved first, since it outlives this
 * process.
 */
static int carry_over(struct fsd_instance *instance, struct fsd_store *successor,
                      struct fsd_error *outcome)
{
    const struct fsd_progress progress = fsd_instance_progress(instance);
    struct fsd_live_rows rows = {instance->store, .holds_memory = true};
    struct fsd_filling filling = {fsd_live_rows_source(&rows),
                                  fsd_store_dimensions(instance->store), .progress = &progress};

    if (instance->has_state_dir)
        fsd_instance_save(instance, outcome);
    int status = fsd_filling_survey(&filling, outcome);
    if (status == 0)
        status = fsd_filling_run(&filling, successor, outcome);
    if (status == 0)
        status = fsd_segment_file_publish(&successor->file, outcome);
    if (status < 0) {
        fsd_store_set_state(instance->store, FSI_SEGMENT_OPEN);
        return status;
    }
    if (instance->has_state_dir)
        fsd_state_dir_bequeath(&instance->state_dir, instance->store->id, successor->id);
    instance->saved_changes = fsd_maintenance_changes(successor->maintenance);
    fsd_error_set(outcome, "carried %s into a new segment at %s; clients must reconnect",
                  fsd_text_of_totals(&filling.totals).text, successor->file.path);
    return 0;
}

static int conclude(struct fsd_instance *instance, struct fsd_store *successor, int status,
                    const char *failure, struct fsd_error *outcome)
{
    if (status == 0) {
        instance->successor = successor;
    } else {
        fsd_store_free(successor);
        fsd_error_set(outcome, "%s: %s", failure, outcome->text);
    }
    return fsd_outcome_log(status, outcome);
}

/* Checks that a new segment can be made at all, before anything that clients would notice. */
static int rehearse(const struct fsd_instance *instance, struct fsd_error *error)
{
    struct fsd_store *trial = NULL;
    int status = fsd_store_new(instance->config.segment, &trial, error);

    if (status == 0)
        status = fsd_segment_file_vacate(&trial->file, error);
    if (status == 0)
        status = fsd_store_create(trial, fsd_store_dimensions(instance->store), error);
    fsd_store_free(trial);
    return status;
}

int fsd_instance_rescue(struct fsd_instance *instance, struct fsd_error *outcome)
{
    struct fsd_store *successor = NULL;
    int status = rehearse(instance, outcome);

    if (status == 0)
        status = fsd_store_new(instance->config.segment, &successor, outcome);
    if (status == 0)
        status = fsd_store_close(instance->store, outcome);
    if (status == 0)
        status = carry_over(instance, successor, outcome);
    return conclude(instance, successor, status,
                    "cannot make a new segment, so the old one stays in use", outcome);
}

/*
 * Builds the successor beside the store. It must not fill the file system, which the store's
 * clients still need.
 */
static int fill_from(struct fsd_instance *instance, FILE *file, struct fsd_store *successor,
                     struct fsd_totals *totals, struct fsd_error *error)
{
    const struct fsd_progress progress = fsd_instance_progress(instance);
    struct fsd_snapshot_source state;
    struct fsd_filling filling = {fsd_snapshot_source(&state, file, "the snapshot", &progress),
                                  fsd_store_dimensions(instance->store), .progress = &progress};
    const int status = fsd_filling_survey(&filling, error);

    if (status < 0)
        return status;
    if (fsd_segment_file_room(&successor->file) < filling.file_bytes)
        return FSD_FAIL(error, -ENOSPC,
                        "the snapshot needs about %" PRIu64
                        "M beside the present data, and the file system of %s "
                        "has less; enlarge it, or drop maps first",
                        (filling.file_bytes >> 20) + 1, successor->file.path);
    *totals = filling.totals;
    return fsd_filling_run(&filling, successor, error);
}

/*
 * Writes that are under way need not end first: they count as earlier than the restore, which
 * discards them with everything else. If the daemon is killed in here, the segment's name leads to
 * one whole store or the other.
 */
static int switch_to(struct fsd_instance *instance, struct fsd_store *successor,
                     struct fsd_error *error)
{
    const struct fsd_store *store = instance->store;
    int status = 0;

    if (instance->has_state_dir) {
        fsd_state_dir_bequeath(&instance->state_dir, store->id, successor->id);
        status = fsd_instance_save_store(instance, successor, error);
    }
    if (status < 0)
        return status;
    instance->is_switching = true;
    fsd_store_set_state(store, FSI_SEGMENT_CLOSED);
    status = fsd_segment_file_is_lost(&store->file)
                 ? fsd_segment_file_publish(&successor->file, error)
                 : fsd_segment_file_replace(&successor->file, error);
    if (status == 0)
        return 0;
    fsd_store_set_state(store, FSI_SEGMENT_OPEN);
    if (instance->has_state_dir) {
        struct fsd_error ignored;

        fsd_state_dir_bequeath(&instance->state_dir, successor->id, store->id);
        fsd_instance_save(instance, &ignored);
    }
    return status;
}

int fsd_instance_restore(struct fsd_instance *instance, struct fsd_error *outcome)
{
    FILE *const file = fdopen(instance->restore_fd, "r");
    struct fsd_store *successor = NULL;
    struct fsd_totals totals = {0};
    int status = file ? fsd_store_new(instance->config.segment, &successor, outcome)
                      : FSD_FAIL_ERRNO(outcome, "the snapshot cannot be read: %m");

    if (status == 0)
        status = fill_from(instance, file, successor, &totals, outcome);
    if (status == 0)
        status = switch_to(instance, successor, outcome);
    if (status == 0)
        fsd_error_set(outcome, "restored %s; clients must reconnect",
                      fsd_text_of_totals(&totals).text);
    if (file)
        (void)fclose(file);
    else
        fsd_file_close(&instance->restore_fd);
    return conclude(instance, successor, status, "not restored, and nothing has changed", outcome);
}

void fsd_instance_adopt_successor(struct fsd_instance *instance)
{
    struct fsd_old_segment old;
    /*
     * If someone has moved the segment's file elsewhere, it is theirs, so its memory is not freed.
     */
    struct stat file;
    const bool is_ours =
        fstat(instance->store->file.fd, &file) == 0 && file.st_nlink == 0 &&
        fsd_old_segment_open(&old, instance->store->file.fd, FSI_LAYOUT_VERSION) == 0;

    fsd_store_free(instance->store);
    instance->store = instance->successor;
    instance->successor = NULL;
    if (is_ours)
        fsd_predecessors_add(&instance->predecessors, &old);
}
