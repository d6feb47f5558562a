#include "bench/common/daemon.h"

#include "bench/common/clock.h"
#include "bench/common/process.h"
#include "bench/common/server.h"
#include "libclient/attach/control.h"

#include <fsclient.h>
#include <inttypes.h>
#include <jansson.h>
#include <stdlib.h>

#define STATUS_TIMEOUT_MS 120000
#define SETTLE_NS_A_KEY 4000U
#define MEBIBYTE (UINT64_C(1) << 20)

struct bench_daemon {
    char *socket;
    char *directory;             /* NULL unless it is private */
    struct bench_server *server; /* likewise */
};

static bool answers(const char *socket)
{
    struct fsi_answer answer;

    if (fsi_control_call(socket, FSI_COMMAND_STATUS, 1000, &answer) != 0)
        return false;

    const bool ready = answer.reply.status == 0;

    fsi_answer_release(&answer);
    return ready;
}

/* What `fsctl status --json` prints; the caller releases it. */
static json_t *fetch_status(const struct bench_daemon *daemon)
{
    struct fsi_answer answer;
    const int error =
        fsi_control_call(daemon->socket, FSI_COMMAND_STATUS, STATUS_TIMEOUT_MS, &answer);

    if (error && daemon->server)
        bench_server_check(daemon->server);
    if (error)
        bench_fail("%s: %s", daemon->socket, fs_strerror(error));
    if (answer.reply.status != 0)
        bench_fail("%s: %s", daemon->socket, answer.body);

    json_t *const status = json_loads(answer.body, 0, NULL);

    fsi_answer_release(&answer);
    if (!status)
        bench_fail("%s: the daemon's status is not JSON", daemon->socket);
    return status;
}

struct bench_daemon *bench_daemon_start(uint64_t max_bytes)
{
    const char *const chosen = getenv("FSBENCH_FSD");
    char *const program =
        chosen && *chosen ? bench_format("%s", chosen) : bench_program_find("fsd");

    if (!program)
        bench_fail("cannot find fsd beside fsbench or on PATH; install it, or set FSBENCH_FSD");

    struct bench_daemon *const daemon = bench_alloc(1, sizeof *daemon);

    daemon->directory = bench_scratch_make();
    daemon->socket = bench_format("%s/fsd.sock", daemon->directory);

    char *const segment = bench_format("%s/segment", daemon->directory);
    const uint64_t bytes = max_bytes ? max_bytes : bench_scratch_room(daemon->directory);
    char *const size = bench_format("%" PRIu64 "M", bytes < 2 * MEBIBYTE ? 2 : bytes / MEBIBYTE);
    const char *const argv[] = {program,     "--config", "/dev/null",  "--socket", daemon->socket,
                                "--segment", segment,    "--max-size", size,       NULL};

    daemon->server = bench_server_start(argv, daemon->directory, answers, daemon->socket);
    free(size);
    free(segment);
    free(program);
    return daemon;
}

struct bench_daemon *bench_daemon_attach(const char *socket)
{
    struct bench_daemon *const daemon = bench_alloc(1, sizeof *daemon);

    daemon->socket = bench_format("%s", socket);
    json_decref(fetch_status(daemon));
    return daemon;
}

void bench_daemon_stop(struct bench_daemon *daemon)
{
    if (daemon->server) {
        bench_server_stop(daemon->server);
        bench_scratch_remove(daemon->directory);
    }
    free(daemon->socket);
    free(daemon);
}

const char *bench_daemon_socket(const struct bench_daemon *daemon)
{
    return daemon->socket;
}

const char *bench_daemon_directory(const struct bench_daemon *daemon)
{
    return daemon->directory;
}

static uint64_t number_in(const json_t *object, const char *field)
{
    const json_t *const number = json_object_get(object, field);

    if (!json_is_integer(number))
        bench_fail("the daemon's status has no %s", field);
    return (uint64_t)json_integer_value(number);
}

uint64_t bench_daemon_number(const struct bench_daemon *daemon, const char *field)
{
    json_t *const status = fetch_status(daemon);
    const uint64_t number = number_in(status, field);

    json_decref(status);
    return number;
}

uint64_t bench_daemon_map_number(const struct bench_daemon *daemon, const char *map,
                                 const char *field)
{
    json_t *const status = fetch_status(daemon);
    const json_t *const maps = json_object_get(status, "maps");

    for (size_t i = 0; i < json_array_size(maps); i++) {
        const json_t *const entry = json_array_get(maps, i);
        const char *const name = json_string_value(json_object_get(entry, "name"));

        if (name && strcmp(name, map) == 0) {
            const uint64_t number = number_in(entry, field);

            json_decref(status);
            return number;
        }
    }
    bench_fail("the map %s is gone", map);
}

void bench_daemon_settle(const struct bench_daemon *daemon)
{
    bench_daemon_settle_load(daemon, 0);
}

void bench_daemon_settle_load(const struct bench_daemon *daemon, uint64_t keys)
{
    /* A daemon that has other clients may never become idle. */
    const uint64_t deadline =
        fsi_monotonic_ns() + (daemon->server ? 600 : 5) * FSI_SECOND + keys * SETTLE_NS_A_KEY;

    while (fsi_monotonic_ns() < deadline) {
        json_t *const status = fetch_status(daemon);
        const bool settled = number_in(status, "backlog") == 0 &&
                             number_in(status, "pending_bytes") == 0 &&
                             !json_is_true(json_object_get(status, "collecting"));

        json_decref(status);
        if (settled)
            return;
        bench_sleep_ns(5 * FSI_MS);
    }
    bench_warn("the daemon is still busy; going on all the same");
}

uint64_t bench_daemon_cpu_ns(const struct bench_daemon *daemon)
{
    if (!daemon->server)
        return bench_daemon_number(daemon, "daemon_cpu_ns");
    bench_server_check(daemon->server);
    return bench_server_cpu_ns(daemon->server);
}
