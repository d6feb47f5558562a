/* What the daemon tells systemd. Without systemd, none of it has any effect. */
#ifndef FSD_SERVICE_NOTIFY_H
#define FSD_SERVICE_NOTIFY_H

#include "daemon/maintenance/maintenance.h"

void fsd_notify_ready(void);
void fsd_notify_stopping(void);

/* The line in `systemctl status`, sent only if it has changed. From the main thread. */
void fsd_notify_status(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Says that a snapshot is moving, which puts off a start's or a stop's timeout. From any thread. */
void fsd_notify_progress(void);

/* Feeds the watchdog when that is due, unless the keeper has hung. */
void fsd_notify_watchdog(const struct fsd_maintenance *maintenance);

#endif
