/*
 * No write fails while live data is under three quarters of the store: first for seeded mixes of
 * sizes and clients, then with many maps and values that change their size, then with pauses, kills
 * and snapshots too. $FSD_TORTURE makes the mixes more, and the soak one of 200 processes for ten
 * minutes, or for $FSD_SOAK_SECONDS.
 */
#include "daemon/snapshot/format.h"
#include "libclient/attach/control.h"
#include "tests/memory/drift.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>

enum {
    STORE_BYTES = 64 << 20,
    LASTING_ROWS = 5000,
    PAUSED_MAX = 4,
    TURN_MS = 50,
    TURNS_PER_SAVE = 60
};

struct team {
    struct fixture fixture;
    struct drift *drift;
    pid_t pids[DRIFT_WORKERS_MAX];
};

static void team_start(struct team *team, uint64_t seed, uint32_t workers, uint64_t live_limit,
                       bool is_varied)
{
    team->drift = test_shared(sizeof *team->drift);
    team->drift->seed = seed;
    team->drift->workers = workers;
    team->drift->live_limit = live_limit;
    team->drift->is_varied = is_varied;
    for (uint32_t worker = 0; worker < workers; worker++)
        team->pids[worker] = drift_spawn(team->drift, &team->fixture, worker);
}

static void require_alive(const struct team *team)
{
    int status = 0;

    test_require(waitpid(-1, &status, WNOHANG) == 0,
                 "a process ended, with wait status %#x; the store: %.900s", status,
                 json_dumps(test_status(&team->fixture.daemon), JSON_COMPACT));
}

static void team_finish(struct team *team, const char *name)
{
    const struct test_daemon *const daemon = &team->fixture.daemon;

    team->drift->stopping = true;
    for (uint32_t worker = 0; worker < team->drift->workers; worker++)
        test_join(team->pids[worker]);
    const uint32_t maps = drift_drop_maps(team->fixture.client);
    printf("%s, %u processes: about %lu calls, %lu MiB written, %lu ejections, %lu compactions, "
           "%lu collections, %u maps left\n",
           name, team->drift->workers, team->drift->calls, team->drift->written >> 20,
           test_status_number(daemon, "ejections"), test_status_number(daemon, "compactions"),
           test_status_number(daemon, "collections"), maps);
    (void)fflush(stdout);
    fixture_expect_no_leak(&team->fixture);
    fixture_close(&team->fixture);
}

static void run_mix(size_t mix, bool is_varied)
{
    static const uint32_t crowds[] = {1, 24, 4, 100};
    struct team team;

    fixture_open(&team.fixture, "64M", 0);
    team_start(&team, test_seed() + mix, crowds[mix % COUNT_OF(crowds)], STORE_BYTES / 4 * 3,
               is_varied);
    for (const uint64_t phases = test_is_torture() ? 12 : 5;
         team.drift->written < phases * team.drift->live_limit; test_sleep_ms(TURN_MS))
        require_alive(&team);
    team_finish(&team, is_varied ? "varied mix" : "mix");
}

START_TEST(any_mix_fits_three_quarters)
{
    run_mix((size_t)_i, false);
}
END_TEST

START_TEST(any_mix_with_many_maps_and_resized_values_fits_three_quarters)
{
    run_mix((size_t)_i, true);
}
END_TEST

static int skip_map(void *arg, const struct fsi_map_spec *spec)
{
    (void)arg, (void)spec;
    return 0;
}

static int count_lasting(void *arg, const struct fsd_row *row)
{
    const uint64_t number = fs_key_to_u64(row->key);

    *(uint64_t *)arg += number >= DRIFT_KEY_END;
    return stamp_is_on(row->value, row->value_len, number) ? 0 : -EILSEQ;
}

static int go_on(void *arg, uint64_t bytes)
{
    (void)arg, (void)bytes;
    return 0;
}

/* The lasting rows are moved like any others, and each snapshot must have them all. */
static void save_and_verify(const struct test_daemon *daemon)
{
    struct fsd_snapshot_header header;
    struct fsd_error error;
    struct fsi_answer answer;
    uint64_t lasting = 0;
    char path[sizeof daemon->state_dir + 16];

    test_ok(fsi_control_call(daemon->socket, FSI_COMMAND_SAVE, 5 * TEST_PATIENCE_MS, &answer));
    test_require(answer.reply.status == 0, "%s", answer.body);
    fsi_answer_release(&answer);
    (void)snprintf(path, sizeof path, "%s/fsd.snapshot", daemon->state_dir);
    FILE *const file = fopen(path, "re");
    test_require(file, "there is no snapshot");
    test_ok(fsd_snapshot_read_header(file, &header, &error));
    test_ok(fsd_snapshot_read_body(file, &header,
                                   &(struct fsd_sink){skip_map, count_lasting, &lasting},
                                   &(struct fsd_progress){go_on, NULL}, &error));
    (void)fclose(file);
    test_require(lasting == LASTING_ROWS, "a snapshot has %lu of the lasting rows", lasting);
}

/* Ends one pause and begins another, or replaces a worker. */
static void disturb(struct team *team, uint32_t paused[PAUSED_MAX], uint64_t *random)
{
    const uint32_t worker = (uint32_t)(test_random(random) % team->drift->workers);
    /* The first place changes most often, so the pauses in the last are long. */
    uint32_t *const place =
        &paused[__builtin_ctzll(test_random(random) | 1U << 2 * (PAUSED_MAX - 1)) / 2];

    if (test_random(random) % 4 == 0) {
        test_kill(team->pids[worker]);
        team->pids[worker] = drift_spawn(team->drift, &team->fixture, worker);
    } else {
        test_ok(kill(team->pids[*place], SIGCONT));
        *place = worker;
        test_ok(kill(team->pids[worker], SIGSTOP));
    }
}

START_TEST(a_soak_ends_with_no_failed_call_and_flat_memory)
{
    const char *const seconds = getenv("FSD_SOAK_SECONDS");
    const uint64_t length_ms = 1000 * (seconds             ? strtoull(seconds, NULL, 10)
                                       : test_is_torture() ? 600
                                                           : 5);
    uint64_t random = test_seed();
    uint64_t peaks[2] = {0}; /* of the daemon's own memory, in each half */
    uint32_t paused[PAUSED_MAX] = {0};
    uint64_t turn = 1;
    struct team team;

    test_daemon_init(&team.fixture.daemon, "64M", true);
    fixture_start(&team.fixture, 0);
    rows_put(team.fixture.map, DRIFT_KEY_END, DRIFT_KEY_END + LASTING_ROWS, 40);
    team_start(&team, random, test_is_torture() ? DRIFT_WORKERS_MAX : 30, STORE_BYTES / 10 * 7,
               true);
    for (uint64_t start = test_now_ms(), ms; ms = test_now_ms() - start, ms < length_ms; turn++) {
        uint64_t *const peak = &peaks[2 * ms / length_ms];
        const uint64_t private_bytes = test_private_bytes(&team.fixture.daemon);

        *peak = private_bytes > *peak ? private_bytes : *peak;
        test_sleep_ms(TURN_MS);
        require_alive(&team);
        disturb(&team, paused, &random);
        if (turn % TURNS_PER_SAVE == TURNS_PER_SAVE / 2)
            save_and_verify(&team.fixture.daemon);
    }
    for (size_t place = 0; place < PAUSED_MAX; place++)
        test_ok(kill(team.pids[paused[place]], SIGCONT));
    const uint64_t committed = test_status_number(&team.fixture.daemon, "committed_bytes");
    printf("%lu pauses and kills; the daemon's own memory peaked at %lu and then %lu KiB; %lu KiB "
           "are committed\n",
           turn - 1, peaks[0] >> 10, peaks[1] >> 10, committed >> 10);
    team_finish(&team, "soak");
    ck_assert_uint_le(committed, STORE_BYTES + (2 << 20) + (team.drift->workers + 20) * (64 << 10));
    ck_assert(TEST_SANITIZED || peaks[1] <= peaks[0] + (8 << 20));
}
END_TEST

int main(void)
{
    Suite *const suite = suite_create("soak");
    TCase *const soak = test_add_case(suite, "soak");

    tcase_add_loop_test(test_add_case(suite, "mixes"), any_mix_fits_three_quarters, 0,
                        test_is_torture() ? 12 : 2);
    tcase_add_loop_test(test_add_case(suite, "varied"),
                        any_mix_with_many_maps_and_resized_values_fits_three_quarters, 0,
                        test_is_torture() ? 12 : 2);
    tcase_add_test(soak, a_soak_ends_with_no_failed_call_and_flat_memory);
    tcase_set_timeout(soak, 1200);
    return test_run_suite(suite);
}
