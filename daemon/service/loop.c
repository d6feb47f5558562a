/*
 * The event loop, which decides what runs when, and never blocks.
 *
 * Four jobs run on threads beside it. One takes the status, one checks the store, one cleans up old
 * segments, and one persists (saves, shuts down, rescues, restores or stops). After any event,
 * advance() starts whatever is wanted and allowed.
 */
#include "daemon/service/loop.h"

#include "daemon/base/clock.h"
#include "daemon/base/log.h"
#include "daemon/control/server.h"
#include "daemon/service/job.h"
#include "daemon/service/notify.h"

#include <inttypes.h>
#include <string.h>

#define TICK_US 250000U
#define RESCUE_RETRY_MS 10000U
#define DRAIN_MS 250U

enum task {
    TASK_NONE,
    TASK_SAVE,
    TASK_STOP,
    TASK_RESTORE,
    /* These close the store, so attaches wait for their outcome and no check may run meanwhile. */
    TASK_SHUTDOWN,
    TASK_RESCUE,
};

struct loop {
    struct fsd_instance *instance;
    sd_event *event;
    struct fsd_server *server;
    struct fsd_job status_job;
    struct fsd_job check_job;
    struct fsd_job clean_up_job;
    struct fsd_job persist_job;
    enum task task; /* what persist_job is doing */
    atomic_bool cancel_check;
    uint64_t save_due_ms;
    bool is_segment_lost;
    uint64_t rescue_due_ms;
    bool is_stopping;
    uint64_t exit_due_ms; /* 0 until the last task has ended */
    int result;
};

static void advance(void *arg);

static int status_work(void *arg, char **text)
{
    const struct loop *loop = arg;
    return fsd_instance_status(loop->instance, text);
}

static void status_done(void *arg, int status, const char *text)
{
    struct loop *loop = arg;
    fsd_server_answer(loop->server, FSI_COMMAND_STATUS, status, text);
    advance(loop);
}

static int check_work(void *arg, char **text)
{
    struct loop *loop = arg;
    return fsd_maintenance_check(loop->instance->store->maintenance, &loop->cancel_check, text);
}

static void check_done(void *arg, int status, const char *text)
{
    struct loop *loop = arg;
    if (status != -ECANCELED) /* a cancelled check runs again, unless the daemon stops */
        fsd_server_answer(loop->server, FSI_COMMAND_CHECK, status, text);
    advance(loop);
}

static int clean_up_work(void *arg, char **text)
{
    const struct loop *loop = arg;
    (void)text;
    fsd_predecessors_clean_up(&loop->instance->predecessors);
    return 0;
}

static void clean_up_done(void *arg, int status, const char *text)
{
    (void)status;
    (void)text;
    advance(arg);
}

static int persist_work(void *arg, char **text)
{
    static int (*const tasks[])(struct fsd_instance *, struct fsd_error *) = {
        [TASK_SAVE] = fsd_instance_save,       [TASK_STOP] = fsd_instance_stop,
        [TASK_RESTORE] = fsd_instance_restore, [TASK_SHUTDOWN] = fsd_instance_shutdown,
        [TASK_RESCUE] = fsd_instance_rescue,
    };
    const struct loop *loop = arg;
    struct fsd_error outcome;
    const int status = tasks[loop->task](loop->instance, &outcome);
    *text = strdup(outcome.text);
    return status;
}

static void adopt_successor(struct loop *loop)
{
    loop->cancel_check = true;
    fsd_job_wait(&loop->check_job);
    fsd_job_wait(&loop->status_job);
    fsd_job_wait(&loop->clean_up_job);
    fsd_instance_adopt_successor(loop->instance);
    loop->is_segment_lost = false;
}

/*
 * The client that gets the answer may start the next daemon at once, so release everything first.
 */
static void finish_shutdown(struct loop *loop)
{
    fsd_notify_stopping();
    fsd_notify_status("Shut down");
    fsd_job_wait(&loop->status_job);
    fsd_job_wait(&loop->clean_up_job);
    fsd_server_stop_accepting(loop->server);
    fsd_predecessors_release(&loop->instance->predecessors, true);
    fsd_instance_close(loop->instance);
    fsd_server_claim(loop->server, FSI_COMMAND_SHUTDOWN);
    loop->exit_due_ms = fsd_clock_ms();
}

static void persist_done(void *arg, int status, const char *text)
{
    struct loop *loop = arg;
    const enum task task = loop->task;
    loop->task = TASK_NONE;
    loop->instance->cancel_save = false;
    loop->instance->is_switching = false;

    if (task == TASK_SAVE && status != -ECANCELED) {
        fsd_server_answer(loop->server, FSI_COMMAND_SAVE, status, text);
    } else if (task == TASK_STOP) {
        if (loop->instance->has_state_dir)
            fsd_server_answer(loop->server, FSI_COMMAND_SAVE, status, text);
        /*
         * Clients that have already connected are still served, so that a restart fails no attach.
         */
        fsd_server_stop_accepting(loop->server);
        loop->exit_due_ms = fsd_clock_ms() + DRAIN_MS;
        loop->result = status;
    } else if (task == TASK_RESTORE) {
        if (status == 0)
            adopt_successor(loop);
        fsd_server_answer(loop->server, FSI_COMMAND_RESTORE, status, text);
    } else if (task == TASK_SHUTDOWN) {
        if (status == 0)
            finish_shutdown(loop);
        fsd_server_answer(loop->server, FSI_COMMAND_SHUTDOWN, status, text);
    } else if (task == TASK_RESCUE && status == 0) {
        adopt_successor(loop);
    } else if (task == TASK_RESCUE) {
        loop->rescue_due_ms = loop->is_stopping ? UINT64_MAX : fsd_clock_ms() + RESCUE_RETRY_MS;
    }
    advance(loop);
}

static void watch_segment(struct loop *loop)
{
    const struct fsd_segment_file *file = &loop->instance->store->file;
    const bool is_lost = fsd_segment_file_is_lost(file);
    if (is_lost && !loop->is_segment_lost) {
        fsd_log(LOG_ERR,
                "the segment %s was unlinked or replaced; closing the store to carry its data "
                "into a new one",
                file->path);
        loop->rescue_due_ms = 0;
    }
    loop->is_segment_lost = is_lost;
}

static bool is_save_due(struct loop *loop)
{
    struct fsd_instance *instance = loop->instance;
    const uint64_t interval_ms = instance->config.snapshot_interval_ms;
    if (!instance->has_state_dir || interval_ms == 0 || fsd_clock_ms() < loop->save_due_ms)
        return false;
    loop->save_due_ms = fsd_clock_ms() + interval_ms;
    return fsd_instance_has_changed(instance);
}

static enum task next_task(struct loop *loop)
{
    if (loop->exit_due_ms)
        return TASK_NONE;
    if (fsd_server_wants(loop->server, FSI_COMMAND_SHUTDOWN))
        return TASK_SHUTDOWN;
    watch_segment(loop);
    if (loop->is_segment_lost && fsd_clock_ms() >= loop->rescue_due_ms)
        return TASK_RESCUE;
    if (loop->is_stopping)
        return TASK_STOP;
    if (fsd_server_wants(loop->server, FSI_COMMAND_RESTORE))
        return TASK_RESTORE;
    if (fsd_server_wants(loop->server, FSI_COMMAND_SAVE) || is_save_due(loop))
        return TASK_SAVE;
    return TASK_NONE;
}

static void start_task(struct loop *loop, enum task task)
{
    if (task >= TASK_SHUTDOWN && loop->check_job.is_running) {
        loop->cancel_check = true;
        return;
    }
    if (task == TASK_RESTORE)
        loop->instance->restore_fd = fsd_server_claim_restore(loop->server);
    else if (task != TASK_RESCUE)
        fsd_server_claim(loop->server,
                         task == TASK_SHUTDOWN ? FSI_COMMAND_SHUTDOWN : FSI_COMMAND_SAVE);
    loop->task = task;
    fsd_job_start(&loop->persist_job, persist_work, persist_done);
}

static void advance(void *arg)
{
    struct loop *loop = arg;
    struct fsd_server *server = loop->server;
    const struct fsd_store *store = loop->instance->store;
    if (!store)
        return;

    const enum task task = loop->task == TASK_NONE ? next_task(loop) : TASK_NONE;
    if (task != TASK_NONE)
        start_task(loop, task);
    const bool is_closing =
        loop->task >= TASK_SHUTDOWN || task >= TASK_SHUTDOWN || loop->instance->is_switching;

    if (!is_closing)
        fsd_server_attach(server, store->file.named_fd, store->file.path,
                          store->mappings_keep_locks);
    if (!loop->status_job.is_running && fsd_server_wants(server, FSI_COMMAND_STATUS)) {
        fsd_server_claim(server, FSI_COMMAND_STATUS);
        fsd_job_start(&loop->status_job, status_work, status_done);
    }
    if (!loop->check_job.is_running && fsd_server_wants(server, FSI_COMMAND_CHECK) && !is_closing &&
        !loop->is_stopping) {
        loop->cancel_check = false;
        fsd_server_claim(server, FSI_COMMAND_CHECK);
        fsd_job_start(&loop->check_job, check_work, check_done);
    }
}

/* The most pressing thing that an operator should know. */
static void show_status(struct loop *loop)
{
    struct fsd_instance *instance = loop->instance;
    struct fsd_client_status client;
    uint64_t pending_bytes;
    const size_t outdated = fsd_predecessors_outdated(&instance->predecessors, NULL);
    pthread_mutex_lock(&instance->report_lock);
    const struct fsd_error save_error = instance->last_error;
    pthread_mutex_unlock(&instance->report_lock);

    if (fsd_maintenance_stall(instance->store->maintenance, &client, &pending_bytes))
        fsd_notify_status("Client %s (pid %" PRId32 ") has held up reclamation for %" PRIu64
                          " s; %" PRIu64 " bytes are waiting",
                          client.name, client.pid, client.stalled_ms / 1000, pending_bytes);
    else if (loop->is_segment_lost)
        fsd_notify_status("The segment %s was unlinked or replaced", instance->config.segment);
    else if (loop->task == TASK_SHUTDOWN)
        fsd_notify_status("Shutting down");
    else if (loop->task == TASK_RESTORE)
        fsd_notify_status("Restoring a snapshot");
    else if (loop->task != TASK_NONE)
        fsd_notify_status("Saving a snapshot");
    else if (save_error.text[0])
        fsd_notify_status("Serving, but %s", save_error.text);
    else if (outdated > 0)
        fsd_notify_status("Serving, but %zu %s a restart for the new library: see fsctl status",
                          outdated, outdated == 1 ? "client needs" : "clients need");
    else
        fsd_notify_status("Serving on %s", instance->listener.path);
}

static int on_tick(sd_event_source *source, uint64_t now_us, void *arg)
{
    struct loop *loop = arg;
    (void)now_us;
    fsd_server_tick(loop->server);
    if (!loop->clean_up_job.is_running &&
        fsd_predecessors_need_clean_up(&loop->instance->predecessors))
        fsd_job_start(&loop->clean_up_job, clean_up_work, clean_up_done);
    advance(loop);
    fsd_notify_watchdog(loop->instance->store->maintenance);
    show_status(loop);
    return sd_event_source_set_time_relative(source, TICK_US);
}

static int on_signal(sd_event_source *source, const struct signalfd_siginfo *signal, void *arg)
{
    struct loop *loop = arg;
    (void)source;
    if (loop->is_stopping)
        return 0;
    fsd_log(LOG_INFO, "stopping on SIG%s; the store stays in %s",
            sigabbrev_np((int)signal->ssi_signo), loop->instance->config.segment);
    fsd_notify_stopping();
    loop->is_stopping = true;
    loop->rescue_due_ms = 0;
    loop->cancel_check = true;
    /* The final save replaces any save that is under way. */
    loop->instance->cancel_save = loop->task == TASK_SAVE || loop->task == TASK_RESTORE;
    advance(loop);
    return 0;
}

static void on_attach(void *arg, int32_t pid, bool is_outdated)
{
    const struct loop *loop = arg;
    fsd_predecessors_note_attach(&loop->instance->predecessors, pid, is_outdated);
}

static int set_up(struct loop *loop, const sigset_t *stop_signals, sd_event_source **tick)
{
    struct fsd_job *const jobs[] = {&loop->status_job, &loop->check_job, &loop->clean_up_job,
                                    &loop->persist_job};
    int status = sd_event_new(&loop->event);
    for (size_t i = 0; i < sizeof jobs / sizeof *jobs && status >= 0; i++)
        status = fsd_job_init(jobs[i], loop->event, loop);
    for (int signal = 1; signal < SIGRTMIN && status >= 0; signal++)
        if (sigismember(stop_signals, signal))
            status = sd_event_add_signal(loop->event, NULL, signal, on_signal, loop);
    if (status >= 0)
        status = sd_event_add_time_relative(loop->event, tick, CLOCK_MONOTONIC, 0, TICK_US / 10,
                                            on_tick, loop);
    if (status >= 0)
        status = sd_event_source_set_enabled(*tick, SD_EVENT_ON);
    if (status >= 0)
        status =
            fsd_server_open(loop->event, loop->instance->listener.fd,
                            (struct fsd_server_callbacks){advance, on_attach, loop}, &loop->server);
    return status;
}

static bool has_ended(const struct loop *loop)
{
    return loop->exit_due_ms &&
           (fsd_server_is_idle(loop->server) || fsd_clock_ms() >= loop->exit_due_ms);
}

int fsd_loop_run(struct fsd_instance *instance, const sigset_t *stop_signals)
{
    struct loop loop = {.instance = instance,
                        .save_due_ms = fsd_clock_ms() + instance->config.snapshot_interval_ms};
    sd_event_source *tick = NULL;
    int status = set_up(&loop, stop_signals, &tick);
    if (status >= 0) {
        show_status(&loop);
        fsd_notify_ready();
    }
    while (status >= 0 && !has_ended(&loop))
        status = sd_event_run(loop.event, UINT64_MAX);
    if (status < 0)
        fsd_log(LOG_ERR, "the event loop failed: %s", strerror(-status));

    loop.cancel_check = true;
    fsd_job_release(&loop.persist_job);
    fsd_job_release(&loop.check_job);
    fsd_job_release(&loop.clean_up_job);
    fsd_job_release(&loop.status_job);
    fsd_server_close(loop.server);
    sd_event_source_disable_unref(tick);
    sd_event_unref(loop.event);
    return status < 0 ? status : loop.result;
}
