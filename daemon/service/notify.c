#include "daemon/service/notify.h"

#include "daemon/base/clock.h"
#include "daemon/base/log.h"
#include "daemon/service/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <systemd/sd-daemon.h>

/* A load or a save may take any time, provided that it never goes this long without progress. */
#define EXTENSION "EXTEND_TIMEOUT_USEC=90000000"
#define EXTENSION_EVERY_MS 1000U
#define STATUS_BYTES 1024

/* While the daemon serves, the only timeout is the watchdog's, and that must not be extended. */
static atomic_bool is_serving;
static _Atomic uint64_t next_extension_ms;

void fsd_notify_ready(void)
{
    is_serving = true;
    sd_notify(false, "READY=1");
}

void fsd_notify_stopping(void)
{
    next_extension_ms = 0;
    is_serving = false;
    sd_notify(false, "STOPPING=1");
}

void fsd_notify_status(const char *format, ...)
{
    static char sent[STATUS_BYTES];
    char status[STATUS_BYTES];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(status, sizeof status, format, arguments);
    va_end(arguments);
    fsd_text_repair(status);
    fsd_log_sanitize(status);
    if (strcmp(status, sent) != 0 && sd_notifyf(false, "STATUS=%s", status) >= 0)
        memcpy(sent, status, sizeof sent);
}

void fsd_notify_progress(void)
{
    const uint64_t now_ms = fsd_clock_ms();
    if (is_serving || now_ms < next_extension_ms)
        return;
    next_extension_ms = now_ms + EXTENSION_EVERY_MS;
    sd_notify(false, EXTENSION);
}

void fsd_notify_watchdog(const struct fsd_maintenance *maintenance)
{
    static uint64_t due_ms;
    uint64_t period_us;
    const uint64_t now_ms = fsd_clock_ms();
    if (now_ms < due_ms || sd_watchdog_enabled(false, &period_us) <= 0)
        return;
    const uint64_t period_ms = period_us / 1000;
    if (fsd_maintenance_is_alive(maintenance,
                                 period_ms < UINT32_MAX ? (uint32_t)period_ms : UINT32_MAX)) {
        sd_notify(false, "WATCHDOG=1");
        due_ms = now_ms + period_ms / 4;
    }
}
