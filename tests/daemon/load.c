/* What a snapshot gives back, and which ones stop the start. */
#include "daemon/base/clock.h"
#include "daemon/snapshot/format.h"
#include "tests/daemon/gate.h"
#include "tests/daemon/support.h"

#include <xxhash.h>

#define FIXTURE(version) TEST_SOURCE_DIR "/tests/daemon/version-" #version ".snapshot"
#define HOUR_MS INT64_C(3600000)
#define HOUR_NS (HOUR_MS * 1000000)

static uint8_t buffer[FS_VALUE_MAX];

static void expect_value(fs_map *map, const void *key, size_t key_len, const void *value,
                         size_t value_len)
{
    size_t len;
    test_ok(fs_get(map, key, key_len, buffer, sizeof buffer, &len));
    test_require(len == value_len && memcmp(buffer, value, len) == 0, "a value has changed");
}

static void expect_ttl(fs_map *map, const char *key, uint64_t least_ms, uint64_t most_ms)
{
    uint64_t ms;
    test_ok(fs_ttl(map, key, strlen(key), &ms));
    ck_assert_uint_ge(ms, least_ms);
    ck_assert_uint_le(ms, most_ms);
}

START_TEST(every_kind_of_map_and_row_comes_back)
{
    static const size_t sizes[][2] = {
        {1, 0}, {2, 1}, {8, 512}, {9, 513}, {FS_KEY_MAX, FS_VALUE_MAX}};
    static uint8_t bytes[FS_VALUE_MAX];
    unsigned flags[TEST_KIND_COUNT];
    uint64_t state = test_seed();
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (uint8_t)test_random(&state);

    for (int pass = 0; pass < 2; pass++) {
        test_daemon_start(&fsd);
        fs_client *client = test_connect(&fsd);
        for (int kind = 0; kind < TEST_KIND_COUNT; kind++) {
            fs_map *map;
            test_ok(fs_map_open(client, test_kinds[kind].name,
                                pass ? 0 : FS_CREATE | test_kinds[kind].flags, &map));
            if (pass == 0)
                flags[kind] = fs_map_flags(map);
            ck_assert_uint_eq(fs_map_flags(map), flags[kind]);
            for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
                if (pass == 0)
                    test_ok(fs_put(map, bytes + kind, sizes[i][0], bytes, sizes[i][1]));
                expect_value(map, bytes + kind, sizes[i][0], bytes, sizes[i][1]);
            }
            fs_map_close(map);
        }
        fs_disconnect(client);
        test_check_clean(&fsd);
        shut_down();
    }
}
END_TEST

START_TEST(expiry_runs_on_while_there_is_no_store)
{
    test_daemon_start(&fsd);
    fs_map *map = open_rows();
    test_ok(fs_put(map, "never", 5, "v", 1));
    test_ok(fs_put_ttl(map, "hour", 4, "v", 1, HOUR_MS));
    test_ok(fs_put_ttl(map, "ages", 4, "v", 1, UINT64_MAX));
    test_ok(fs_put_ttl(map, "soon", 4, "v", 1, 200));
    shut_down();
    test_sleep_ms(250);

    test_daemon_start(&fsd);
    map = open_rows();
    expect_ttl(map, "never", 0, 0);
    expect_ttl(map, "hour", HOUR_MS - TEST_PATIENCE_MS, HOUR_MS - 240);
    expect_ttl(map, "ages", HOUR_MS * 24 * 365 * 100, UINT64_MAX);
    test_returns(fs_get(map, "soon", 4, NULL, 0, NULL), -ENOENT);
    ck_assert(test_log_has(&fsd, "loaded 3 entries"));
}
END_TEST

static int go_on(void *arg, uint64_t bytes)
{
    (void)arg, (void)bytes;
    return 0;
}

/* As from an earlier boot, saved so many hours from now, with keys that had 1 and 3 hours left. */
static void write_snapshot(int64_t hours, int copies_of_map)
{
    const uint64_t saved_ns = fsi_clock_ns(CLOCK_REALTIME) + hours * HOUR_NS;
    const struct fsd_progress progress = {go_on, NULL};
    struct fsd_snapshot_writer writer;
    FILE *file = fopen(snapshot_path().text, "we");
    test_ok(fsd_snapshot_writer_begin(&writer, file, saved_ns, &progress));
    for (int i = 0; i < copies_of_map; i++)
        test_ok(fsd_snapshot_writer_map(&writer, &(struct fsi_map_spec){.name = "rows"}));
    for (uint8_t key = '1'; key <= (uint8_t)'3'; key += 2)
        test_ok(fsd_snapshot_writer_row(
            &writer, &(struct fsd_row){&key, 1, NULL, 0, saved_ns + (key - '0') * HOUR_NS}));
    test_ok(fsd_snapshot_writer_end(&writer));
    fsd_snapshot_writer_release(&writer);
    test_ok(fclose(file));
}

START_TEST(deadlines_are_wall_clock_time)
{
    write_snapshot(-2, 1);
    test_daemon_start(&fsd);
    fs_map *map = open_rows();
    test_returns(fs_get(map, "1", 1, NULL, 0, NULL), -ENOENT);
    expect_ttl(map, "3", HOUR_MS - TEST_PATIENCE_MS, HOUR_MS);
}
END_TEST

START_TEST(a_clock_that_is_behind_gives_no_key_more_time)
{
    write_snapshot(1000, 1);
    test_daemon_start(&fsd);
    expect_ttl(open_rows(), "1", HOUR_MS - TEST_PATIENCE_MS, HOUR_MS);
}
END_TEST

static size_t read_fixture(const char *path)
{
    FILE *file = fopen(path, "re");
    ck_assert_ptr_nonnull(file);
    const size_t len = fread(buffer, 1, sizeof buffer, file);
    test_ok(fclose(file));
    return len;
}

/* Every later release must pass this test with the same file. */
START_TEST(version_1_loads)
{
    file_write(snapshot_path().text, buffer, read_fixture(FIXTURE(1)));
    test_daemon_start(&fsd);
    expect_reply(FSI_COMMAND_STATUS, 0,
                 "\"empty\",\"engine\":\"nhs\",\"foresight\":\"off\",\"entries\":0,");
    expect_reply(FSI_COMMAND_STATUS, 0,
                 "\"caf\\u00E9\",\"engine\":\"fraser\",\"foresight\":\"validate\",\"entries\":1,");
    fs_map *map = open_rows();
    ck_assert(fs_map_flags(map) & FS_ENGINE_WIDE);
    expect_value(map, "\0", 1, "\0\xff", 2);
    expect_value(map, "a", 1, "", 0);
    expect_value(map, "a\0", 2, "a and a NUL", 11);
    expect_value(map, "until 2500", 10, "kept", 4);
    expect_value(map, "\xff\xff\xff\xff\xff\xff\xff\xff", 8, "last", 4);
    expect_ttl(map, "a", 0, 0);
    expect_ttl(map, "until 2500", HOUR_MS, UINT64_MAX);
    test_returns(fs_get(map, "until 2001", 10, NULL, 0, NULL), -ENOENT);
}
END_TEST

static void expect_cache(const char *name, unsigned engine, uint64_t limit)
{
    fs_client *const client = test_connect(&fsd);
    struct fs_map_info info;
    fs_map *map;
    test_ok(fs_map_open(client, name, 0, &map));
    test_ok(fs_map_stat(map, &info, sizeof info));
    ck_assert((fs_map_flags(map) & FS_EVICT) && (fs_map_flags(map) & engine));
    ck_assert_uint_eq(info.max_bytes, limit);
    expect_value(map, "key", 3, name, strlen(name));
    fs_map_close(map);
    fs_disconnect(client);
}

/*
 * Every later release must pass this test too. The second start loads the snapshot that the first
 * has saved.
 */
START_TEST(version_2_loads)
{
    file_write(snapshot_path().text, buffer, read_fixture(FIXTURE(2)));
    for (int start = 0; start < 2; start++) {
        test_daemon_start(&fsd);
        expect_cache("limited", FS_ENGINE_WIDE, UINT64_C(5) << 30);
        expect_cache("open", FS_ENGINE_NHS, 0);
        fs_map *map = open_rows();
        ck_assert(!(fs_map_flags(map) & FS_EVICT));
        expect_value(map, "plain", 5, "kept", 4);
        expect_ttl(map, "for ages", HOUR_MS, UINT64_MAX);
        shut_down();
    }
}
END_TEST

static int accept_map(void *arg, const struct fsi_map_spec *spec)
{
    (void)arg, (void)spec;
    return 0;
}

static int accept_row(void *arg, const struct fsd_row *row)
{
    (void)arg, (void)row;
    return 0;
}

static int read_buffer(size_t len)
{
    struct fsd_snapshot_header header;
    struct fsd_error error;
    FILE *file = fmemopen(buffer, len, "r");
    int status = fsd_snapshot_read_header(file, &header, &error);
    if (status == 0)
        status =
            fsd_snapshot_read_body(file, &header, &(struct fsd_sink){accept_map, accept_row, NULL},
                                   &(struct fsd_progress){go_on, NULL}, &error);
    test_ok(fclose(file));
    return status;
}

START_TEST(every_flipped_bit_and_every_cut_is_noticed)
{
    const size_t len = read_fixture(FIXTURE(2));
    test_ok(read_buffer(len));
    test_returns(read_buffer(len + 1), -EBADMSG);
    for (size_t cut = 1; cut < len; cut++)
        test_returns(read_buffer(cut), -EBADMSG);
    for (size_t bit = 0; bit < 8 * len; bit++) {
        buffer[bit / 8] ^= 1U << bit % 8;
        test_returns(read_buffer(len), -EBADMSG);
        buffer[bit / 8] ^= 1U << bit % 8;
    }
}
END_TEST

static void expect_no_start(const char *cause, const char *step)
{
    const uint64_t hash = file_hash(snapshot_path().text);
    daemon_expect_refusal(&fsd, cause, step);
    ck_assert_uint_eq(file_hash(snapshot_path().text), hash);
    ck_assert(!file_exists(fsd.segment) && !file_exists(fsd.socket));
}

START_TEST(a_bad_snapshot_stops_the_start)
{
    const size_t len = read_fixture(FIXTURE(2));
    file_write(snapshot_path().text, buffer, len - 1);
    expect_no_start("cut short", "put a backup in its place");
    file_write(snapshot_path().text, buffer, 0);
    expect_no_start("cut short", "move it away");
    buffer[len - 12] ^= 1;
    file_write(snapshot_path().text, buffer, len);
    expect_no_start("fails its checksum", "fsd.snapshot");
    write_snapshot(0, 2);
    expect_no_start("name is repeated", "put a backup in its place");

    struct fsd_snapshot_header later = {FSD_SNAPSHOT_MAGIC, FSD_SNAPSHOT_VERSION + 1, 0, 0, 0};
    later.checksum = XXH3_64bits(&later, offsetof(struct fsd_snapshot_header, checksum));
    file_write(snapshot_path().text, &later, sizeof later);
    expect_no_start("comes from a later release", "run that release");
}
END_TEST

START_TEST(a_snapshot_that_is_too_large_waits_for_more_room)
{
    test_daemon_start(&fsd);
    put_rows(6000, 1000, 1);
    shut_down();
    set_max_size("4M");
    expect_no_start("too large for max-size 4M", "raise max-size to 7M");
    set_max_size("7M");
    test_daemon_start(&fsd);
    expect_rows(6000, 1000, 1);
}
END_TEST

START_TEST(a_stop_during_the_load_saves_nothing)
{
    if (!gate_is_available())
        return;
    write_snapshot(0, 1);
    const uint64_t hash = file_hash(snapshot_path().text);
    gate_arm(SYS_listen, 0, GATE_HOLD);
    gate_spawn();
    test_eventually(gate_has_acted());
    kill(fsd.pid, SIGTERM);
    gate_release();
    ck_assert_int_eq(daemon_wait(&fsd), 0);
    gate_close();
    ck_assert_uint_eq(file_hash(snapshot_path().text), hash);
    ck_assert(!file_exists(fsd.segment));
}
END_TEST

int main(void)
{
    Suite *suite;
    TCase *tcase = daemon_case(&suite, "load");
    tcase_add_test(tcase, every_kind_of_map_and_row_comes_back);
    tcase_add_test(tcase, expiry_runs_on_while_there_is_no_store);
    tcase_add_test(tcase, deadlines_are_wall_clock_time);
    tcase_add_test(tcase, a_clock_that_is_behind_gives_no_key_more_time);
    tcase_add_test(tcase, version_1_loads);
    tcase_add_test(tcase, version_2_loads);
    tcase_add_test(tcase, every_flipped_bit_and_every_cut_is_noticed);
    tcase_add_test(tcase, a_bad_snapshot_stops_the_start);
    tcase_add_test(tcase, a_snapshot_that_is_too_large_waits_for_more_room);
    tcase_add_test(tcase, a_stop_during_the_load_saves_nothing);
    return test_run_suite(suite);
}
