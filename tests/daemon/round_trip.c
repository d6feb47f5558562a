/* Whatever writers do, a save ends, and what it wrote loads at the same max-size. */
#include "tests/daemon/gate.h"
#include "tests/daemon/support.h"
#include "tests/fixture.h"

#include <sys/stat.h>
#include <sys/wait.h>
#include <xxhash.h>

enum {
    ITEM_BYTES = 16000,
    WINDOW = 200,
    WAVE_KEYS = 4000,
    ANCHOR_EVERY = 1 << 20
};

static uint8_t bytes[FS_VALUE_MAX];

static uint64_t size_of(const char *path)
{
    struct stat file;
    return stat(path, &file) == 0 ? (uint64_t)file.st_size : 0;
}

/*
 * A queue adds keys at its tail and deletes them at its head. A wave makes values large, and then
 * small again.
 */
static void advance(fs_map *map, bool is_queue, uint64_t head)
{
    const int status = is_queue ? row_delete(map, head) : row_put(map, head % WAVE_KEYS, 0);
    test_require(status == 0 || status == -ENOSPC || status == -ENOENT, "%s", fs_strerror(status));
    row_put(map, is_queue ? head + WINDOW : (head + WINDOW) % WAVE_KEYS, ITEM_BYTES);
}

/*
 * The daemon is held at each write of the snapshot, while the large values move just ahead of its
 * dump.
 */
START_TEST(a_writer_that_keeps_just_ahead_of_the_dump)
{
    const bool is_queue = _i == 0;
    uint64_t head = 0;
    if (!gate_is_available())
        return;
    set_max_size("16M");
    gate_spawn();
    daemon_await_ready(&fsd);
    fs_map *map = open_rows();
    rows_put(map, 0, is_queue ? 0 : WAVE_KEYS, 0);
    rows_put(map, 0, WINDOW, ITEM_BYTES);

    gate_arm(SYS_write, 0, GATE_HOLD);
    const pid_t saver = expect_reply_later(FSI_COMMAND_SAVE, 0, "saved");
    for (bool chases = true; chases;) {
        test_eventually(gate_has_acted());
        const uint64_t dumped = size_of(path_in(fsd.state_dir, "fsd.partial").text);
        ck_assert_uint_le(dumped, 17 << 20);
        while (head < dumped / ITEM_BYTES)
            advance(map, is_queue, head++);
        chases = !file_exists(snapshot_path().text) && !test_log_has_now(&fsd, "saving it again");
        if (chases)
            gate_arm(SYS_write, 0, GATE_HOLD);
        gate_release();
    }
    test_join(saver);
    ck_assert_uint_gt(head, WINDOW);
    ck_assert_int_eq(test_log_has_now(&fsd, "saving it again"), !is_queue);
    ck_assert_uint_le(size_of(snapshot_path().text), 6 << 20);

    cut_power();
    gate_close();
    test_daemon_start(&fsd);
    if (!is_queue)
        ck_assert_uint_eq(map_count(open_rows(), 0), WAVE_KEYS);
}
END_TEST

static _Noreturn void run_writer(uint64_t seed, unsigned engine)
{
    fs_client *client = test_connect(&fsd);
    const uint64_t queues = 1 + test_random(&seed) % 8;
    const uint64_t kind = test_random(&seed) % 3;
    fs_map *map = test_create_map(client,
                                  kind == 0   ? "rows"
                                  : kind == 1 ? "wave"
                                              : "growing",
                                  engine);

    for (uint64_t turn = 0;; turn++) {
        if (kind == 0) /* between the anchors, which must survive */
            advance(map, true,
                    turn % queues * ANCHOR_EVERY + 1 + turn / queues % (ANCHOR_EVERY - 2 * WINDOW));
        else if (kind == 1)
            advance(map, false, turn);
        else
            row_put(map, test_random(&seed) % 2000, turn / 20 % 30000);
    }
}

START_TEST(seeded_writers_beside_a_save)
{
    uint64_t seed = test_seed() * 1000 + (uint64_t)_i;
    const unsigned engine = test_kinds[_i % TEST_ENGINE_COUNT].flags;
    pid_t writers[3];
    set_max_size("32M");
    test_daemon_start(&fsd);
    fs_client *client = test_connect(&fsd);
    fs_map *map = test_create_map(client, "rows", engine);
    for (uint64_t anchor = 0; anchor <= 8; anchor++)
        test_ok(row_put(map, anchor * ANCHOR_EVERY, 100));
    fs_map_close(map);
    fs_disconnect(client);
    for (size_t i = 0; i < COUNT_OF(writers); i++) {
        const uint64_t own = test_random(&seed);
        if ((writers[i] = test_fork()) == 0)
            run_writer(own, engine);
    }
    test_sleep_ms(test_random(&seed) % 300);
    if (test_random(&seed) % 2) { /* so that the writers fill the store, and lose change records */
        kill(fsd.pid, SIGSTOP);
        test_sleep_ms(300);
        kill(fsd.pid, SIGCONT);
    }
    expect_reply(FSI_COMMAND_SAVE, 0, "saved");
    ck_assert_uint_le(size_of(snapshot_path().text), 32 << 20);
    if (test_random(&seed) % 2)
        ck_assert_int_eq(test_daemon_stop(&fsd, SIGTERM), 0);
    for (size_t i = 0; i < COUNT_OF(writers); i++)
        test_kill(writers[i]);

    cut_power();
    test_daemon_start(&fsd);
    map = open_rows();
    for (uint64_t anchor = 0; anchor <= 8; anchor++)
        test_ok(row_check(map, anchor * ANCHOR_EVERY, 100));
    test_check_clean(&fsd);
}
END_TEST

static uint64_t digest(void)
{
    fs_map *map = open_rows();
    fs_cursor *cursor;
    const void *key, *value;
    size_t key_len, value_len;
    uint64_t hash = 0;

    test_ok(fs_cursor_open(map, NULL, 0, NULL, 0, 0, &cursor));
    while (fs_cursor_next(cursor, &key, &key_len, &value, &value_len) == 1)
        hash = XXH3_64bits_withSeed(value, value_len, XXH3_64bits_withSeed(key, key_len, hash));
    fs_cursor_close(cursor);
    return hash;
}

/* Rows that take less room in a live store than an ordinary load would give them. */
enum shape {
    ASCENDING,       /* small, and with the daemon stopped, without any index */
    SHRUNK,          /* nodes of one class, whose values then take all sizes */
    GROWN_LONG_KEYS, /* a node and a blob that take less than the two in one */
    ANY_SIZES,
    SHAPE_COUNT
};

static int put_shaped(fs_map *map, enum shape shape, uint64_t number, uint64_t *seed)
{
    uint8_t key[FS_KEY_MAX] = {0};
    fs_key_from_u64(key, number);
    if (shape == ASCENDING)
        return fs_put(map, key, 8, key, 8);
    if (shape == ANY_SIZES)
        return fs_put_ttl(map, key, 8 + test_random(seed) % 200, bytes,
                          test_random(seed) % (2U << test_random(seed) % 14),
                          test_random(seed) % 2 * HOUR_MS);
    const size_t key_len = shape == SHRUNK ? 8 : 1008;
    const int status = fs_put(map, key, key_len, bytes, shape == SHRUNK ? 512 : 0);
    return status < 0 || shape == SHRUNK ? status : fs_put(map, key, key_len, bytes, 8);
}

START_TEST(a_full_store_loads_again_and_again)
{
    static const char *const sizes[] = {"2M", "5M", "12M"};
    const enum shape shape = _i % SHAPE_COUNT;
    const bool stops = _i / SHAPE_COUNT % 2;
    uint64_t seed = test_seed() * 1000 + (uint64_t)_i;
    uint64_t count = 0;
    set_max_size(sizes[test_random(&seed) % COUNT_OF(sizes)]);
    test_daemon_start(&fsd);
    fs_client *client = test_connect(&fsd);
    fs_map_close(test_create_map(client, "rows", test_kinds[_i / SHAPE_COUNT / 2].flags));
    fs_disconnect(client);

    for (int boot = 0; boot < 2; boot++) {
        fs_map *map = open_rows();
        kill(fsd.pid, stops ? SIGSTOP : SIGCONT);
        for (int failures = 0; failures < (shape == ANY_SIZES && stops ? 200 : 3); count++)
            failures += put_shaped(map, shape, count, &seed) < 0;
        kill(fsd.pid, SIGCONT);
        if (shape == SHRUNK) {
            for (uint64_t number = 0; number < 260; number++) /* a span for the overwrites */
                row_delete(map, number);
            for (uint64_t number = 260; number < count; number += 16)
                row_put(map, number, test_random(&seed) % 512);
        }
        const uint64_t hash = digest();
        shut_down();
        test_daemon_start(&fsd);
        ck_assert_uint_eq(digest(), hash);
        test_check_clean(&fsd);
    }
}
END_TEST

int main(void)
{
    Suite *suite;
    TCase *tcase = daemon_case(&suite, "round trip");
    tcase_add_loop_test(tcase, a_writer_that_keeps_just_ahead_of_the_dump, 0, 2);
    tcase_add_loop_test(tcase, seeded_writers_beside_a_save, 0, test_is_torture() ? 90 : 9);
    tcase_add_loop_test(tcase, a_full_store_loads_again_and_again, 0,
                        SHAPE_COUNT * 2 * (TEST_SANITIZED ? 1 : TEST_ENGINE_COUNT));
    return test_run_suite(suite);
}
