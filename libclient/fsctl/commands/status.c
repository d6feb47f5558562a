/* status and maps: the daemon's status for people, or as JSON. */
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/mirrors.h"
#include "libclient/fsctl/request.h"

#include <inttypes.h>
#include <stdlib.h>
#include <uniwidth.h>

static void print_json(const json_t *json)
{
    char *const text = json_dumps(json, JSON_INDENT(2) | JSON_ENCODE_ANY);

    if (!text)
        report_fatal("out of memory");
    text_write_json(stdout, bytes_of(text));
    putchar('\n');
    free(text);
}

/* Prints a text member, padded to width columns. */
static void print_member(const json_t *object, const char *name, int width)
{
    char *const shown = text_show(member_text(object, name));
    const int padding = width - u8_strwidth((const uint8_t *)shown, "UTF-8");

    printf("%s%*s", shown, padding > 0 ? padding : 0, "");
    free(shown);
}

/* The columns that the longest name among those objects takes. */
static int name_width(const json_t *objects)
{
    int widest = (int)strlen("NAME");

    for (size_t i = 0; i < json_array_size(objects); i++) {
        char *const shown = text_show(member_text(json_array_get(objects, i), "name"));
        const int width = u8_strwidth((const uint8_t *)shown, "UTF-8");

        widest = width > widest ? width : widest;
        free(shown);
    }
    return widest;
}

static struct phrase limit_phrase(const json_t *map)
{
    if (!json_is_true(json_object_get(map, "evict")))
        return (struct phrase){"-"};
    return member_number(map, "max_bytes") ? size_phrase(member_number(map, "max_bytes"))
                                           : (struct phrase){"free room"};
}

static void print_maps(const json_t *status)
{
    const json_t *const maps = json_object_get(status, "maps");
    const int width = name_width(maps) + 2;

    if (json_array_size(maps) > 0)
        printf("%-*sENGINE  FORESIGHT %12s %11s %11s %10s %10s\n", width, "MAP", "ENTRIES", "SIZE",
               "LIMIT", "EVICTED", "EXPIRED");
    for (size_t i = 0; i < json_array_size(maps); i++) {
        const json_t *const map = json_array_get(maps, i);

        print_member(map, "name", width);
        print_member(map, "engine", 8);
        print_member(map, "foresight", 9);
        printf(" %12" PRIu64 " %11s %11s %10" PRIu64 " %10" PRIu64 "\n",
               member_number(map, "entries"), size_phrase(member_number(map, "bytes")).text,
               limit_phrase(map).text, member_number(map, "evictions"),
               member_number(map, "expirations"));
    }
}

static void print_clients(const json_t *clients)
{
    const int width = name_width(clients) + 4;

    printf("%-9s%-*sTHREADS  ACCESS\n", "PID", width, "CLIENT");
    for (size_t i = 0; i < json_array_size(clients); i++) {
        const json_t *const client = json_array_get(clients, i);

        printf("%-8" PRIu64 " ", member_number(client, "pid"));
        print_member(client, "name", width);
        printf("%7" PRIu64 "  %s\n", member_number(client, "threads"),
               json_is_true(json_object_get(client, "read_only")) ? "read-only" : "read-write");
    }
}

static void print_stalls(const json_t *status)
{
    const json_t *const clients = json_object_get(status, "clients");

    if (json_is_false(json_object_get(status, "can_eject")))
        puts("Warning:    the kernel has no global membarrier(), so a client that stops inside a "
             "call\n"
             "            keeps all memory from being freed.");
    for (size_t i = 0; i < json_array_size(clients); i++) {
        const json_t *const client = json_array_get(clients, i);
        const uint64_t stalled_ms = member_number(client, "stalled_ms");
        const bool holds_all = !json_is_false(json_object_get(client, "holds_all"));
        const uint64_t pending =
            member_number(status, holds_all ? "pending_bytes" : "pinned_bytes");

        if (stalled_ms == 0)
            continue;
        printf("Warning:    ");
        print_member(client, "name", 0);
        printf(" (pid %" PRIu64 ") has held up reclamation of %" PRIu64 " bytes (%s) for %s.\n"
               "            It is inside a call, perhaps stopped: %s.\n",
               member_number(client, "pid"), pending, size_phrase(pending).text,
               duration_phrase(stalled_ms).text,
               holds_all ? "let it go on, or end it" : "other memory is still being freed");
    }
}

static void print_missing_hash_indexes(const json_t *maps)
{
    uint64_t count = 0;

    for (size_t i = 0; i < json_array_size(maps); i++) {
        const json_t *const map = json_array_get(maps, i);

        count += json_is_false(json_object_get(map, "shortcut")) &&
                 bytes_equal(member_text(map, "engine"), bytes_of("wide"));
    }
    if (count)
        printf("Warning:    lookups are slower in %s whose shortcut has yet to be rebuilt.\n"
               "            If this lasts, there is no room for it: raise max-size.\n",
               count_phrase(count, "map").text);
}

static void print_outdated(const json_t *clients)
{
    for (size_t i = 0; i < json_array_size(clients); i++) {
        printf("Warning:    ");
        print_member(json_array_get(clients, i), "name", 0);
        printf(" (pid %" PRIu64 ") runs an earlier release's libfsclient, and needs a restart.\n",
               member_number(json_array_get(clients, i), "pid"));
    }
}

static void print_mirror_lag(const json_t *mirror)
{
    const uint64_t checked_ms = member_number(mirror, "checked_ms");

    printf("            lag of at most %s; %s found; ",
           duration_phrase(member_number(mirror, "lag_ms")).text,
           count_phrase(member_number(mirror, "divergences"), "divergence").text);
    if (checked_ms)
        printf("last whole check %s ago\n", duration_phrase(mirrors_age_ms(checked_ms)).text);
    else
        puts("no whole check yet");
}

static void print_mirror(const json_t *mirror)
{
    const uint64_t contact_ms = member_number(mirror, "contact_ms");

    printf("Mirror:     ");
    print_member(mirror, "map", 0);
    printf(" is ");
    print_member(mirror, "state", 0);
    printf(", at revision %" PRIu64 " with %s skipped; ", member_number(mirror, "revision"),
           count_phrase(member_number(mirror, "skipped"), "key").text);
    if (contact_ms)
        printf("last contact with etcd %s ago\n", duration_phrase(mirrors_age_ms(contact_ms)).text);
    else
        puts("no contact with etcd yet");
    if (member_number(mirror, "synced_ms"))
        print_mirror_lag(mirror);
    if (member_text(mirror, "error").len > 0) {
        printf("Warning:    ");
        text_write_lines(stdout, member_text(mirror, "error"));
    }
}

static void print_snapshot(const json_t *snapshot)
{
    const time_t saved = (time_t)member_number(snapshot, "last_saved");
    char date[64];
    struct tm local;

    printf("Snapshot:   ");
    if (!json_is_object(snapshot)) {
        puts("none, as the daemon has no state directory");
        return;
    }
    print_member(snapshot, "path", 0);
    if (saved && localtime_r(&saved, &local) && strftime(date, sizeof date, "%F %T %Z", &local))
        printf(", saved %s\n", date);
    else
        puts(", not saved yet");
    if (member_text(snapshot, "last_error").len > 0) {
        printf("Warning:    the last save failed: ");
        text_write_lines(stdout, member_text(snapshot, "last_error"));
    }
}

static void print_memory(const json_t *status)
{
    const uint64_t used = member_number(status, "used_bytes");
    const uint64_t max = member_number(status, "max_bytes");
    const uint64_t pending = member_number(status, "pending_bytes");
    const uint64_t pinned = member_number(status, "pinned_bytes");

    printf("Memory:     %s used of %s (%.0f%%), %s committed\n", size_phrase(used).text,
           size_phrase(max).text, max ? 100 * (double)used / (double)max : 0,
           size_phrase(member_number(status, "committed_bytes")).text);
    printf(
        "            %s live, %s awaiting reclamation, %s pinned, %s free in partly used spans\n",
        size_phrase(used > pending ? used - pending : 0).text,
        size_phrase(pending > pinned ? pending - pinned : 0).text, size_phrase(pinned).text,
        size_phrase(member_number(status, "span_free_bytes")).text);
    printf("Compactor:  %s moved in %s\n", size_phrase(member_number(status, "moved_bytes")).text,
           count_phrase(member_number(status, "compactions"), "run").text);
}

static void print_status(const json_t *status)
{
    const json_t *const clients = json_object_get(status, "clients");
    const json_t *const mirrors = json_object_get(status, "mirrors");
    const size_t map_count = json_array_size(json_object_get(status, "maps"));
    printf("Daemon:     fsd ");
    print_member(status, "version", 0);
    printf(", pid %" PRIu64 ", %s of CPU time\n", member_number(status, "pid"),
           duration_phrase(member_number(status, "daemon_cpu_ns") / 1000000).text);
    print_memory(status);
    printf("Adapter:    backlog of %" PRIu64 ", %s applied, writers have waited %s for it\n",
           member_number(status, "backlog"),
           count_phrase(member_number(status, "hints_applied"), "hint").text,
           duration_phrase(member_number(status, "writers_waited_ns") / 1000000).text);
    printf("Collector:  %s, %s recovered in %s\n",
           json_is_true(json_object_get(status, "collecting")) ? "running" : "idle",
           size_phrase(member_number(status, "collected_bytes")).text,
           count_phrase(member_number(status, "collections"), "run").text);
    print_snapshot(json_object_get(status, "snapshot"));
    printf("Maps:       %zu, %s freed, %" PRIu64 " evicted\n", map_count,
           count_phrase(member_number(status, "keys_expired"), "expired key").text,
           member_number(status, "keys_evicted"));
    printf("Clients:    %zu attached, %" PRIu64 " reaped\n", json_array_size(clients),
           member_number(status, "clients_reaped"));
    for (size_t i = 0; i < json_array_size(mirrors); i++)
        print_mirror(json_array_get(mirrors, i));
    print_stalls(status);
    print_missing_hash_indexes(json_object_get(status, "maps"));
    print_outdated(json_object_get(status, "outdated_clients"));
    if (map_count > 0) {
        putchar('\n');
        print_maps(status);
    }
    if (json_array_size(clients) > 0) {
        putchar('\n');
        print_clients(clients);
    }
}

static void print_maps_json(const json_t *status)
{
    print_json(json_object_get(status, "maps"));
}

static enum outcome run_status(const struct args *args)
{
    return request_status(args, mirrors_add,
                          args->options[OPTION_JSON] ? print_json : print_status);
}

static enum outcome run_maps(const struct args *args)
{
    return request_status(args, NULL, args->options[OPTION_JSON] ? print_maps_json : print_maps);
}

const struct command command_status = {
    .name = "status",
    .operands = "",
    .summary = "show memory, maps, clients and the last snapshot",
    .details = "A client that holds up reclamation is named, with how long and how many bytes.\n",
    .options = {{OPTION_JSON, "print a JSON object, which fsctl(1) describes"}, SHORT_WAIT_OPTION},
    .run = run_status,
};

const struct command command_maps = {
    .name = "maps",
    .operands = "",
    .summary = "list the maps",
    .options = {{OPTION_JSON, "print a JSON array"}, SHORT_WAIT_OPTION},
    .run = run_maps,
};
