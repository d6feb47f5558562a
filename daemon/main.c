/* fsd: see fsd(8). */
#include "daemon/base/log.h"
#include "daemon/base/process.h"
#include "daemon/base/tunables.h"
#include "daemon/control/refusal.h"
#include "daemon/service/loop.h"
#include "daemon/service/notify.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <systemd/sd-daemon.h>

/* Tells the log, systemd and every client that is waiting. */
static void refuse_start(int listen_fd, struct fsd_error *error)
{
    fsd_log(LOG_ERR, "%s", error->text);
    fsd_notify_status("Cannot start: %s", error->text);
    fsd_error_set(error, "fsd cannot start: %s", error->text);
    /* A connection left in a queue of systemd's would have it start the daemon again. */
    for (int passed = sd_listen_fds(false); passed-- > 0;)
        fsd_refuse_waiting(SD_LISTEN_FDS_START + passed, error->text);
    fsd_refuse_waiting(listen_fd, error->text);
}

/*
 * Writers wait for the daemon, so it should not have to queue behind them for a CPU. Without the
 * privilege, or with a priority that the operator has chosen, it stays as it is.
 */
static void raise_priority(void)
{
    if (getpriority(PRIO_PROCESS, 0) == 0)
        (void)setpriority(PRIO_PROCESS, 0, FSD_NICE);
}

int main(int argc, char **argv)
{
    static struct fsd_instance instance = {.report_lock = PTHREAD_MUTEX_INITIALIZER};
    struct fsd_error error;

    int status = fsd_config_parse(&instance.config, argc, argv, &error);
    if (status > 0)
        return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
    if (status < 0) {
        refuse_start(-1, &error);
        return FSD_EXIT_USAGE;
    }

    /* Left to itself, malloc raises this, and then keeps large arrays after they are freed. */
    mallopt(M_MMAP_THRESHOLD, 1 << 20);
    raise_priority();
    sigset_t stop_signals;
    fsd_process_prepare(&stop_signals);
    status = fsd_instance_open(&instance, &stop_signals, &error);
    if (status == 0) {
        status = fsd_loop_run(&instance, &stop_signals);
    } else if (status == -ECANCELED) {
        fsd_log(LOG_INFO, "stopped before the store was ready");
        status = 0;
    } else {
        refuse_start(instance.listener.fd, &error);
    }
    fsd_instance_close(&instance);
    return status == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
