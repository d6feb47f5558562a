/* fsd-mirror: see fsd-mirror(8). */
#include "daemon/base/array.h"
#include "daemon/base/log.h"
#include "daemon/base/process.h"
#include "daemon/mirror/follow.h"
#include "shm/base/clock.h"

#include <curl/curl.h>
#include <jansson.h>
#include <sys/signalfd.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

/* With this, no call of jansson fails for lack of memory. */
static void *allocate(size_t bytes)
{
    return fsd_zeroed(1, bytes);
}

static int run(const struct fsm_config *config, struct fsd_error *error)
{
    sigset_t stop_signals;

    fsd_process_prepare(&stop_signals);
    const int stop_fd = signalfd(-1, &stop_signals, SFD_CLOEXEC);
    if (stop_fd < 0)
        return FSD_FAIL_ERRNO(error, "cannot wait for signals: %m");
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK)
        return FSD_FAIL(error, -EIO, "libcurl does not start");
    json_set_alloc_funcs(allocate, free);
    srandom((uint32_t)fsi_clock_ns(CLOCK_REALTIME) ^ (uint32_t)getpid());

    /* A host must boot, and its programs read the last state, even with etcd away. */
    sd_notify(false, "READY=1");
    const int status = fsm_follow(config, stop_fd, error);
    curl_global_cleanup();
    return status;
}

int main(int argc, char **argv)
{
    static struct fsm_config config;
    struct fsd_error error;

    fsd_log_name = "fsd-mirror";
    const int parsed = fsm_config_parse(&config, argc, argv, &error);
    if (parsed > 0)
        return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
    const int status = parsed < 0 ? parsed : run(&config, &error);
    if (status == 0)
        return EXIT_SUCCESS;
    fsd_log(LOG_ERR, "%s", error.text);
    return parsed < 0 || status == -EINVAL ? FSD_EXIT_USAGE : EXIT_FAILURE;
}
