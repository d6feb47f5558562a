#include "daemon/service/move.h"

#include "daemon/base/clock.h"

#include "daemon/base/log.h"
#include "daemon/control/refusal.h"
#include "daemon/memory/closing.h"
#include "daemon/service/notify.h"
#include "daemon/service/text.h"
#include "daemon/store/filling.h"

#include <inttypes.h>

#define POLL_NS FSI_MS
/* A call that takes longer than this is taken to be stopped, and is reported. */
#define PATIENCE_MS 2000U

struct move {
    struct fsd_instance *instance;
    struct fsd_old_segment old;
    struct fsd_filling filling;
    struct fsd_error name; /* of the source */
    int32_t reported_pid;
};

bool fsd_move_is_needed(const struct fsd_instance *instance)
{
    const struct fsd_config *config = &instance->config;

    if (instance->store->layout != FSI_LAYOUT_VERSION)
        return true;
    const struct fsd_dimensions found = fsd_store_dimensions(instance->store);
    return (config->max_bytes && config->max_bytes != found.max_bytes) ||
           (config->slots && config->slots != found.slots);
}

static void report_wait(struct move *move, struct fsd_client_status *client)
{
    struct fsd_error cause;

    fsd_log_sanitize(client->name);
    fsd_error_set(&cause,
                  "fsd is waiting to move the store into a new segment: client %s (pid %" PRId32
                  ") is stopped inside a call; let it go on or end it",
                  client->name, client->pid);
    if (client->pid != move->reported_pid)
        fsd_log(LOG_WARNING, "%s", cause.text);
    move->reported_pid = client->pid;
    fsd_notify_status("%s", cause.text);
    fsd_refuse_waiting(move->instance->listener.fd, cause.text);
}

/*
 * Waits for the calls that are under way, or only for the writes. If that takes long, it returns
 * -EBUSY. With `insists`, it reports the client that holds it up instead, and goes on waiting.
 */
static int await_calls(struct move *move, bool writes_only, bool insists, struct fsd_error *error)
{
    const struct fsd_progress *progress = move->filling.progress;
    const uint64_t mark = fsd_old_segment_mark(&move->old);
    const uint64_t start_ms = fsd_clock_ms();
    struct fsd_client_status client;

    while (fsd_old_segment_is_busy(&move->old, mark, writes_only, &client)) {
        const bool is_long = fsd_clock_ms() - start_ms >= PATIENCE_MS;
        const int status = progress->report(progress->arg, FSD_NO_PROGRESS);

        if (status < 0)
            return FSD_FAIL(error, status, "stopped while waiting for a client");
        if (is_long && !insists)
            return -EBUSY;
        if (is_long)
            report_wait(move, &client);
        fsi_sleep(is_long ? 20 * POLL_NS : POLL_NS);
    }
    return 0;
}

/*
 * If a client is stopped inside a write, that write will succeed when the client goes on, so the
 * move must wait for it. The segment stays open during the wait, so that the other clients can go
 * on working.
 */
static int close_old(struct move *move, bool writes_only, struct fsd_error *error)
{
    int status;

    do {
        fsd_segment_set_state(move->old.header, FSI_SEGMENT_OPEN);
        status = await_calls(move, writes_only, true, error);
        if (status < 0)
            return status;
        fsd_old_segment_close(&move->old);
        status = await_calls(move, writes_only, false, error);
    } while (status == -EBUSY);
    return status;
}

static bool has_room(const struct move *move, uint64_t more_bytes)
{
    const uint64_t room = fsd_segment_file_room(&move->instance->store->file);

    return room >= move->filling.file_bytes || room + more_bytes >= move->filling.file_bytes;
}

/*
 * Checks that the rows fit the new segment, and that the new segment fits the file system, either
 * beside the old one or by way of the snapshot.
 */
static int survey(struct move *move, struct fsd_error *error)
{
    const struct fsd_instance *instance = move->instance;
    const int status = fsd_filling_survey(&move->filling, error);

    if (status < 0 ||
        has_room(move, instance->has_state_dir ? fsd_old_segment_spare_bytes(&move->old) : 0))
        return status;
    return FSD_FAIL(
        error, -ENOSPC,
        "the file system of %s has no room for a new segment of about %" PRIu64 "M; enlarge it%s",
        instance->store->file.path, (move->filling.file_bytes >> 20) + 1,
        instance->has_state_dir ? "" : ", or give a --state-dir for the data to go through");
}

static int close_and_survey(struct move *move, bool writes_only, struct fsd_error *error)
{
    const int status = close_old(move, writes_only, error);

    return status < 0 ? status : survey(move, error);
}

/* `store` replaces the store that was found at the start, whose segment becomes a predecessor. */
static void take_over(struct move *move, struct fsd_store *store)
{
    fsd_store_free(move->instance->store);
    move->instance->store = store;
    fsd_predecessors_add(&move->instance->predecessors, &move->old);
}

static int move_directly(struct move *move, struct fsd_store *successor, struct fsd_error *error)
{
    struct fsd_instance *instance = move->instance;
    int status = fsd_filling_run(&move->filling, successor, error);

    if (status < 0)
        return status;
    if (instance->has_state_dir)
        fsd_state_dir_bequeath(&instance->state_dir, instance->store->id, successor->id);
    fsd_predecessors_name(&instance->predecessors, &move->old);
    status = fsd_segment_file_replace(&successor->file, error);
    if (status == 0)
        take_over(move, successor);
    return status;
}

/*
 * The old segment's memory is about to be freed while clients have it mapped, so reads must end
 * too.
 */
static int move_by_snapshot(struct move *move, struct fsd_store *successor, struct fsd_error *error)
{
    struct fsd_instance *instance = move->instance;
    const struct fsd_segment_file *file = &instance->store->file;
    struct fsd_totals totals;
    int status = await_calls(move, false, false, error);

    if (status == -EBUSY)
        status = close_and_survey(move, false, error);
    if (status < 0)
        return status;
    status = fsd_state_dir_save(&instance->state_dir, &move->filling.source, instance->store->id,
                                move->filling.progress, &totals, error);
    if (status < 0)
        return status;
    fsd_predecessors_name(&instance->predecessors, &move->old);
    if (unlinkat(file->directory_fd, file->name, 0) < 0)
        return FSD_FAIL_ERRNO(error, "cannot remove %s: %m", file->path);

    take_over(move, successor);
    return 1;
}

static int run(struct move *move, struct fsd_store *successor, struct fsd_error *error)
{
    /* Check for every failure that can be foreseen before the clients are disturbed. */
    int status = survey(move, error);

    if (status == 0)
        status = close_and_survey(move, true, error);
    if (status == 0)
        status = has_room(move, 0) || !move->instance->has_state_dir
                     ? move_directly(move, successor, error)
                     : move_by_snapshot(move, successor, error);
    /* The segment may also have been left closed by an earlier daemon. */
    if (status < 0 && atomic_load(&move->old.header->preamble.state) != FSI_SEGMENT_OPEN)
        fsd_segment_set_state(move->old.header, FSI_SEGMENT_OPEN);
    return status;
}

int fsd_move(struct fsd_instance *instance, const struct fsd_progress *progress,
             struct fsd_error *error)
{
    const struct fsd_config *config = &instance->config;
    const uint32_t layout = instance->store->layout;
    const uint64_t start_ms = fsd_clock_ms();
    struct move move = {.instance = instance};
    struct fsd_store *successor = NULL;

    int status = fsd_old_segment_open(&move.old, instance->store->file.fd, layout);
    if (status < 0)
        return fsd_store_fail_to_map(instance->store, status, error);
    const uint64_t old_bytes = move.old.max_bytes;
    fsd_error_set(&move.name, "the data in %s", config->segment);
    move.filling = (struct fsd_filling){
        .source = fsd_old_segment_source(&move.old, move.name.text),
        .dimensions = {config->max_bytes ? config->max_bytes : old_bytes,
                       config->slots ? config->slots : move.old.client_slots},
        .needs_index = config->max_bytes && config->max_bytes < old_bytes,
        .progress = progress,
    };
    fsd_notify_status("Moving the store into a new segment");
    status = fsd_store_new(config->segment, &successor, error);
    if (status == 0)
        status = run(&move, successor, error);
    if (status < 0) {
        fsd_store_free(successor);
        fsd_old_segment_release(&move.old);
        return FSD_FAIL(
            error, status,
            status == -EBADMSG
                ? "%s, and is left alone; remove it, and fsd starts from the last snapshot"
                : "%s; nothing is lost",
            error->text);
    }
    fsd_log(LOG_INFO,
            "moved %s from a segment of layout %" PRIu32 " and max-size %s into %s in %" PRIu64
            " ms; clients must reconnect",
            fsd_text_of_totals(&move.filling.totals).text, layout, fsd_size_show(old_bytes).text,
            status == 0 ? "a new one" : "the snapshot, for lack of room for two segments,",
            fsd_clock_ms() - start_ms);
    return status;
}
