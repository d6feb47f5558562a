#include "bench/paper/micro/counter.h"

#include "bench/common/process.h"

#include <errno.h>
#include <math.h>
#include <perfmon/pfmlib_perf_event.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

struct paper_event {
    struct perf_event_attr attr;
};

int paper_counter_open(const struct paper_event *event)
{
    struct perf_event_attr attr = event->attr;
    const int counter = perf_event_open(&attr, 0, -1, -1, PERF_FLAG_FD_CLOEXEC);

    return counter < 0 ? -errno : counter;
}

static const char *explain(int error)
{
    switch (error) {
    case ENOENT:
    case ENODEV:
    case EOPNOTSUPP:
        return "this CPU or virtual machine has no counter for it";
    case EINVAL:
        return "the kernel does not support it on this CPU";
    case EACCES:
    case EPERM:
        return "not permitted; see the sysctl kernel.perf_event_paranoid, or the container's rules";
    case ENOSYS:
        return "the kernel has no performance events";
    default:
        return strerror(error);
    }
}

/* Returns NULL if the event can be counted at these privilege levels, and else the reason. */
static char *try_event(struct paper_event *event, const char *name, int levels)
{
    pfm_perf_encode_arg_t encoding = {.attr = &event->attr, .size = sizeof encoding};
    int status = pfm_initialize();

    memset(event, 0, sizeof *event);
    if (status == PFM_SUCCESS)
        status = pfm_get_os_event_encoding(name, levels, PFM_OS_PERF_EVENT, &encoding);
    if (status != PFM_SUCCESS)
        return bench_format("%s: libpfm says: %s", name, pfm_strerror(status));
    event->attr.size = sizeof event->attr;
    event->attr.disabled = 1;
    event->attr.read_format = PERF_FORMAT_TOTAL_TIME_ENABLED | PERF_FORMAT_TOTAL_TIME_RUNNING;

    const int counter = paper_counter_open(event);

    if (counter < 0)
        return bench_format("%s: %s", name, explain(-counter));
    close(counter);
    return NULL;
}

struct paper_event *paper_event_find(const char *name, char **reason)
{
    struct paper_event *const event = bench_alloc(1, sizeof *event);

    /* Some events, such as context switches, happen only in the kernel, where few may look. */
    *reason = try_event(event, name, PFM_PLM0 | PFM_PLM3);
    if (*reason) {
        free(*reason);
        *reason = try_event(event, name, PFM_PLM3);
    }
    if (!*reason && event->attr.exclude_kernel && event->attr.type == PERF_TYPE_SOFTWARE &&
        (event->attr.config == PERF_COUNT_SW_CONTEXT_SWITCHES ||
         event->attr.config == PERF_COUNT_SW_CPU_MIGRATIONS))
        *reason = bench_format("%s: it happens in the kernel, which is not being counted", name);
    if (!*reason)
        return event;
    free(event);
    return NULL;
}

void paper_counter_start(int counter)
{
    if (counter >= 0)
        (void)ioctl(counter, PERF_EVENT_IOC_ENABLE, 0);
}

struct paper_reading paper_counter_stop(int counter)
{
    struct paper_reading reading = {0};

    if (counter < 0)
        return reading;
    if (read(counter, &reading, sizeof reading) != sizeof reading)
        reading = (struct paper_reading){0};
    close(counter);
    return reading;
}

double paper_reading_scale(struct paper_reading reading)
{
    if (reading.running_ns == 0)
        return NAN;
    return (double)reading.count * (double)reading.enabled_ns / (double)reading.running_ns;
}
