/*
 * An instance is a store with its snapshots. This file has the slow operations on it.
 *
 * Save, shut down, rescue, restore and stop all block, and only one of them may run at a time. A
 * status may be taken while any of them runs.
 */
#ifndef FSD_SERVICE_INSTANCE_H
#define FSD_SERVICE_INSTANCE_H

#include "daemon/control/listener.h"
#include "daemon/store/predecessors.h"
#include "daemon/store/state_dir.h"
#include "daemon/store/store.h"

#include <pthread.h>
#include <signal.h>

struct fsd_instance {
    struct fsd_config config;
    struct fsd_listener listener;
    struct fsd_store *store;
    struct fsd_store *successor; /* made by a rescue or a restore, until it is adopted */
    struct fsd_predecessors predecessors;
    int restore_fd;           /* the snapshot that a restore is to read and close */
    atomic_bool is_switching; /* a restore has closed the store, or is about to */

    bool has_state_dir;
    struct fsd_state_dir state_dir;
    atomic_bool cancel_save;
    bool is_saved; /* the snapshot has everything up to saved_changes */
    uint64_t saved_changes;

    pthread_mutex_t report_lock; /* for the two below */
    int64_t last_saved;          /* Unix seconds, or 0 */
    struct fsd_error last_error; /* empty if the last save succeeded */
};

/*
 * Takes the segment, the state directory and the socket that instance->config names. If it fails,
 * it has disturbed none of them. Returns -ECANCELED if a signal of stop_signals arrived. The caller
 * closes the instance whatever the result.
 */
int fsd_instance_open(struct fsd_instance *instance, const sigset_t *stop_signals,
                      struct fsd_error *error);

/*
 * Releases the segment, the state directory and the socket, so that another daemon can start. It
 * may be called again.
 */
void fsd_instance_close(struct fsd_instance *instance);

/*
 * The progress callback for the long operations below. It extends systemd's timeouts, and stops the
 * operation if cancel_save is set.
 */
struct fsd_progress fsd_instance_progress(struct fsd_instance *instance);

/* Saves a running store, and notes the result for the status. -ECANCELED: cancel_save was set. */
int fsd_instance_save_store(struct fsd_instance *instance, const struct fsd_store *store,
                            struct fsd_error *outcome);

/* Logs an outcome at the level that suits the status, and returns the status. */
int fsd_outcome_log(int status, const struct fsd_error *outcome);

/*
 * Each of the following logs what happened, and puts the same text in `outcome`, even on success.
 */

/* Saves while clients go on running. Returns -ECANCELED if cancel_save was set. */
int fsd_instance_save(struct fsd_instance *instance, struct fsd_error *outcome);

/*
 * Closes the store, saves it and unlinks the segment. If any step fails, the store is open again.
 */
int fsd_instance_shutdown(struct fsd_instance *instance, struct fsd_error *outcome);

/*
 * Copies the contents of a segment whose file was unlinked or replaced into a new segment, the
 * successor. If that fails, the old store is open again.
 */
int fsd_instance_rescue(struct fsd_instance *instance, struct fsd_error *outcome);

/*
 * Loads the snapshot restore_fd into a successor, and closes the store. If that fails, nothing has
 * changed.
 */
int fsd_instance_restore(struct fsd_instance *instance, struct fsd_error *outcome);

/* Puts the successor in the store's place. Nothing else may be using either. */
void fsd_instance_adopt_successor(struct fsd_instance *instance);

/* The last thing that a daemon does when it leaves the store to the next one. */
int fsd_instance_stop(struct fsd_instance *instance, struct fsd_error *outcome);

/*
 * Whether the contents may differ from the snapshot. It must not be called while one of the
 * operations above runs.
 */
bool fsd_instance_has_changed(struct fsd_instance *instance);

/* The body of a status reply, which the caller frees. */
int fsd_instance_status(struct fsd_instance *instance, char **json);

#endif
