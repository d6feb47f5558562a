/* What the daemon tells systemd. Without systemd, none of it has any effect. */
#ifndef FSD_SERVICE_NOTIFY_H
#define FSD_SERVICE_NOTIFY_H

#include "daemon/maintenance/maintenance.h"

void fsd_notify_ready(void);
void fsd_notify_stopping(void);

/* The line in `systemctl status`, sent only if it has changed. From the main thread. */
void fsd_notify_status(const char *format, ...) __attribute__((format(printf, 1, 2)));

/*
 * Reports progress on a snapshot, which extends the timeout of a start or a stop. Any thread may
 * call it.
 */
void fsd_notify_progress(void);

/* Pings systemd's watchdog when that is due, unless the adapting thread has hung. */
void fsd_notify_watchdog(const struct fsd_maintenance *maintenance);

#endif
