/*
 * metrics: the daemon's status in the Prometheus text format. Clients get no series of their own,
 * since process ids would add new ones without end.
 */
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/mirrors.h"
#include "libclient/fsctl/request.h"
#include "shm/mirror.h"

#include <inttypes.h>
#include <stdlib.h>

struct metric {
    const char *name;
    const char *member;
    const char *help;
};

static const struct metric store_metrics[] = {
    {"max_bytes", "max_bytes", "Limit on data and index."},
    {"committed_bytes", "committed_bytes", "Memory taken from the kernel."},
    {"used_bytes", "used_bytes", "Memory in allocated blocks."},
    {"pending_bytes", "pending_bytes", "Memory awaiting reclamation."},
    {"pinned_bytes", "pinned_bytes", "The part of that which stalled clients have pinned."},
    {"span_free_bytes", "span_free_bytes", "Memory free in partly used spans."},
    {"adapter_backlog", "backlog", "Changes that the index has yet to follow."},
    {"hints_applied_total", "hints_applied", "Changes that the index has followed."},
    {"clients_reaped_total", "clients_reaped", "Dead clients cleaned up after."},
    {"collections_total", "collections", "Runs of the leak collector."},
    {"collected_bytes_total", "collected_bytes", "Memory recovered by the leak collector."},
    {"keys_expired_total", "keys_expired", "Expired keys freed."},
    {"keys_evicted_total", "keys_evicted", "Keys evicted from caches."},
    {"ejections_total", "ejections", "Calls that reclamation stopped waiting for."},
    {"compactions_total", "compactions", "Runs of the compactor."},
    {"moved_bytes_total", "moved_bytes", "Data moved to other blocks."},
};

static const struct metric time_metrics[] = {
    {"daemon_cpu_seconds_total", "daemon_cpu_ns", "CPU time of the daemon."},
    {"adapter_cpu_seconds_total", "adapter_cpu_ns", "CPU time of its adapting thread."},
    {"writers_waited_seconds_total", "writers_waited_ns", "Time that writers have waited for it."},
};

static const struct metric map_metrics[] = {
    {"map_entries", "entries", "Keys in a map."},
    {"map_bytes", "bytes", "Memory used by a map."},
    {"map_max_bytes", "max_bytes", "Limit of a cache, or 0."},
    {"map_evictions_total", "evictions", "Keys evicted from a map."},
    {"map_expirations_total", "expirations", "Expired keys freed in a map."},
};

typedef uint64_t member_reader(const json_t *object, const char *member);

static uint64_t seconds_in(const json_t *object, const char *member)
{
    return member_number(object, member) / 1000;
}

static uint64_t says_following(const json_t *object, const char *member)
{
    return bytes_equal(member_text(object, member), bytes_of(FSI_MIRROR_FOLLOWING));
}

static const struct {
    struct metric metric;
    member_reader *read;
} mirror_metrics[] = {
    {{"mirror_revision", "revision", "Revision of etcd that a map has."}, member_number},
    {{"mirror_last_contact_timestamp_seconds", "contact_ms", "Time of etcd's last answer, or 0."},
     seconds_in},
    {{"mirror_lag_seconds", "lag_ms", "The most that a map can be behind etcd."}, seconds_in},
    {{"mirror_last_check_timestamp_seconds", "checked_ms",
      "Time of the last whole check of a map."},
     seconds_in},
    {{"mirror_divergences_total", "divergences", "Times that a map was found to differ from etcd."},
     member_number},
    {{"mirror_following", "state", "1 if a mirror last said that it follows etcd."},
     says_following},
    {{"mirror_skipped_keys", "skipped", "Keys that are too long, or wait for room."},
     member_number},
    {{"mirror_loads_total", "loads", "Reads of the whole prefix."}, member_number},
};

static void print_head(const char *name, const char *help)
{
    printf("# HELP fsd_%s %s\n# TYPE fsd_%s %s\n", name, help, name,
           strstr(name, "_total") ? "counter" : "gauge");
}

static void print_number(const char *name, const char *help, uint64_t number)
{
    print_head(name, help);
    printf("fsd_%s %" PRIu64 "\n", name, number);
}

static void print_seconds(const char *name, const char *help, uint64_t ms)
{
    print_head(name, help);
    printf("fsd_%s %" PRIu64 ".%03" PRIu64 "\n", name, ms / 1000, ms % 1000);
}

/* The format has no escape for control characters, so the label holds the name as it is shown. */
static void print_label(const char *before, const json_t *object, const char *member)
{
    char *const shown = text_show(member_text(object, member));

    printf("%s\"", before);
    for (const char *next = shown; *next; next++) {
        if (byte_in(*next, "\\\""))
            putchar('\\');
        putchar(*next);
    }
    putchar('"');
    free(shown);
}

static void print_map_labels(const json_t *map)
{
    print_label("{map=", map, "name");
    print_label(",engine=", map, "engine");
    print_label(",foresight=", map, "foresight");
}

static void print_mirror_labels(const json_t *mirror)
{
    print_label("{map=", mirror, "map");
}

/* Prints a series for each of the objects, unless its member is null. */
static void print_series(const struct metric *metric, member_reader *read, const json_t *objects,
                         void (*print_labels)(const json_t *object))
{
    if (json_array_size(objects) > 0)
        print_head(metric->name, metric->help);
    for (size_t i = 0; i < json_array_size(objects); i++) {
        const json_t *const object = json_array_get(objects, i);

        if (json_is_null(json_object_get(object, metric->member)))
            continue;
        printf("fsd_%s", metric->name);
        print_labels(object);
        printf("} %" PRIu64 "\n", read(object, metric->member));
    }
}

static void print_client_metrics(const json_t *clients)
{
    uint64_t threads = 0;
    uint64_t longest_ms = 0;

    for (size_t i = 0; i < json_array_size(clients); i++) {
        const json_t *const client = json_array_get(clients, i);
        const uint64_t stalled_ms = member_number(client, "stalled_ms");

        threads += member_number(client, "threads");
        longest_ms = stalled_ms > longest_ms ? stalled_ms : longest_ms;
    }
    print_number("clients", "Attached clients.", json_array_size(clients));
    print_number("client_threads", "Slots held by their threads.", threads);
    print_seconds("reclamation_stalled_seconds", "How long a client has held up reclamation.",
                  longest_ms);
}

static void print_metrics(const json_t *status)
{
    const json_t *const maps = json_object_get(status, "maps");
    const json_t *const snapshot = json_object_get(status, "snapshot");

    print_head("build_info", "The daemon's version.");
    print_label("fsd_build_info{version=", status, "version");
    puts("} 1");
    for (size_t i = 0; i < COUNT_OF(store_metrics); i++)
        print_number(store_metrics[i].name, store_metrics[i].help,
                     member_number(status, store_metrics[i].member));
    for (size_t i = 0; i < COUNT_OF(time_metrics); i++)
        print_seconds(time_metrics[i].name, time_metrics[i].help,
                      member_number(status, time_metrics[i].member) / 1000000);
    print_number("collecting", "1 while the leak collector or upkeep of an index runs or is due.",
                 json_is_true(json_object_get(status, "collecting")));
    print_client_metrics(json_object_get(status, "clients"));
    print_number("outdated_clients", "Processes that need a restart for the new library.",
                 json_array_size(json_object_get(status, "outdated_clients")));
    print_number("maps", "Maps in the store.", json_array_size(maps));
    for (size_t i = 0; i < COUNT_OF(map_metrics); i++)
        print_series(&map_metrics[i], member_number, maps, print_map_labels);
    for (size_t i = 0; i < COUNT_OF(mirror_metrics); i++)
        print_series(&mirror_metrics[i].metric, mirror_metrics[i].read,
                     json_object_get(status, "mirrors"), print_mirror_labels);
    if (json_is_object(snapshot)) {
        print_number("snapshot_last_saved_timestamp_seconds", "Time of the last snapshot, or 0.",
                     member_number(snapshot, "last_saved"));
        print_number("snapshot_failing", "1 if the last attempt to save failed.",
                     member_text(snapshot, "last_error").len > 0);
    }
}

static enum outcome run_metrics(const struct args *args)
{
    return request_status(args, mirrors_add, print_metrics);
}

const struct command command_metrics = {
    .name = "metrics",
    .operands = "",
    .summary = "print the status in the Prometheus text format",
    .options = {SHORT_WAIT_OPTION},
    .run = run_metrics,
};
