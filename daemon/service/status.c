/* The status reply, whose fields fsctl(1) lists. */
#include "daemon/service/instance.h"

#include "daemon/base/clock.h"
#include "daemon/service/text.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Names and paths may be any bytes. */
static json_t *text_of(const char *bytes)
{
    char *text = strdup(bytes);
    if (!text)
        return NULL;
    fsd_text_repair(text);
    json_t *string = json_string(text);
    free(text);
    return string;
}

static json_t *client_of(const struct fsd_client_status *client)
{
    return json_pack("{si so sI sb sI sb}", "pid", client->pid, "name", text_of(client->name),
                     "threads", (json_int_t)client->threads, "read_only", client->read_only,
                     "stalled_ms", (json_int_t)client->stalled_ms, "holds_all", client->holds_all);
}

static json_t *map_of(const struct fsd_map_status *map)
{
    return json_pack("{so ss ss sI sI sb sb sI sI sI}", "name", text_of(map->name), "engine",
                     fsi_engine_name(map->engine), "foresight", fsi_form_name(map->form), "entries",
                     (json_int_t)map->entries, "bytes", (json_int_t)map->bytes, "shortcut",
                     map->has_hash_index, "evict", map->is_cache, "max_bytes",
                     (json_int_t)(map->limit < INT64_MAX ? map->limit : INT64_MAX), "evictions",
                     (json_int_t)map->evictions, "expirations", (json_int_t)map->expirations);
}

static json_t *snapshot_of(struct fsd_instance *instance)
{
    if (!instance->has_state_dir)
        return json_null();
    pthread_mutex_lock(&instance->report_lock);
    const char *error = instance->last_error.text;
    json_t *snapshot =
        json_pack("{so so so}", "path", text_of(instance->state_dir.snapshot_path), "last_saved",
                  instance->last_saved ? json_integer(instance->last_saved) : json_null(),
                  "last_error", error[0] ? text_of(error) : json_null());
    pthread_mutex_unlock(&instance->report_lock);
    return snapshot;
}

static json_t *outdated_of(struct fsd_instance *instance)
{
    struct fsd_client_status *clients;
    const size_t count = fsd_predecessors_outdated(&instance->predecessors, &clients);
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(
            list, json_pack("{si so}", "pid", clients[i].pid, "name", text_of(clients[i].name)));
    free(clients);
    return list;
}

static json_t *report_of(struct fsd_instance *instance, const struct fsd_status *status)
{
    const struct {
        const char *name;
        uint64_t value;
    } numbers[] = {
        {"pid", (uint64_t)getpid()},
        {"max_bytes", status->max_bytes},
        {"committed_bytes", status->committed_bytes},
        {"used_bytes", status->used_bytes},
        {"pending_bytes", status->pending_bytes},
        {"pinned_bytes", status->pinned_bytes},
        {"span_free_bytes", status->span_free_bytes},
        {"backlog", status->backlog},
        {"hints_applied", status->hints_applied},
        {"adapter_cpu_ns", status->adapter_cpu_ns},
        {"daemon_cpu_ns", fsi_clock_ns(CLOCK_PROCESS_CPUTIME_ID)},
        {"writers_waited_ns", status->writers_waited_ns},
        {"clients_reaped", status->clients_reaped},
        {"collections", status->collections},
        {"collected_bytes", status->collected_bytes},
        {"keys_expired", status->keys_expired},
        {"keys_evicted", status->keys_evicted},
        {"ejections", status->ejections},
        {"compactions", status->compactions},
        {"moved_bytes", status->moved_bytes},
    };
    json_t *report = json_object();
    json_t *clients = json_array();
    json_t *maps = json_array();

    /* Jansson takes NULL anywhere, and releases what it is given even when it fails. */
    int failed = json_object_set_new(report, "version", json_string(PACKAGE_VERSION));
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        failed |= json_object_set_new(report, numbers[i].name,
                                      json_integer((json_int_t)numbers[i].value));
    for (size_t i = 0; i < status->client_count; i++)
        failed |= json_array_append_new(clients, client_of(&status->clients[i]));
    for (size_t i = 0; i < status->map_count; i++)
        failed |= json_array_append_new(maps, map_of(&status->maps[i]));
    failed |= json_object_set_new(report, "collecting", json_boolean(status->collecting));
    failed |= json_object_set_new(report, "can_eject", json_boolean(status->can_eject));
    failed |= json_object_set_new(report, "clients", clients);
    failed |= json_object_set_new(report, "outdated_clients", outdated_of(instance));
    failed |= json_object_set_new(report, "maps", maps);
    failed |= json_object_set_new(report, "snapshot", snapshot_of(instance));
    if (!failed)
        return report;
    json_decref(report);
    return NULL;
}

int fsd_instance_status(struct fsd_instance *instance, char **json)
{
    struct fsd_status status;
    fsd_maintenance_status(instance->store->maintenance, &status);
    json_t *report = report_of(instance, &status);
    fsd_status_release(&status);
    /* ASCII, so that no name reaches a terminal as a control sequence. */
    *json = json_dumps(report, JSON_COMPACT | JSON_ENSURE_ASCII);
    json_decref(report);
    return *json ? 0 : -ENOMEM;
}
