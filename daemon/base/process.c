#include "daemon/base/process.h"

#include <fcntl.h>
#include <unistd.h>

/* Otherwise the segment could become descriptor 2, and have the log written into it. */
static void fill_standard_descriptors(void)
{
    int fd;
    do
        fd = open("/dev/null", O_RDWR);
    while (fd >= 0 && fd <= STDERR_FILENO);
    if (fd >= 0)
        close(fd);
}

void fsd_process_prepare(sigset_t *stop_signals)
{
    struct sigaction hangup;
    fill_standard_descriptors();
    sigemptyset(stop_signals);
    sigaddset(stop_signals, SIGTERM);
    sigaddset(stop_signals, SIGINT);
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN) /* as by nohup */
        sigaddset(stop_signals, SIGHUP);
    sigprocmask(SIG_BLOCK, stop_signals, NULL);
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGXFSZ, SIG_IGN);
}
