/*
 * Offsets beyond 4 GiB. The only way there is to use that much memory, so all kinds share a store.
 */
#include "tests/fixture.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/statvfs.h>

#define GIB (UINT64_C(1) << 30)

enum {
    BALLAST_ROWS = 4096,
    STAMPED_ROWS = 256,
    ROWS = 10000
};

static int note_address(const void *value, size_t value_len, void *address)
{
    (void)value_len;
    *(uintptr_t *)address = (uintptr_t)value;
    return 0;
}

static uintptr_t address_of(fs_map *map, uint64_t number)
{
    uintptr_t address = 0;
    uint8_t key[8];

    fs_key_from_u64(key, number);
    test_ok(fs_view(map, key, sizeof key, note_address, &address));
    return address;
}

static void use_beyond(const struct fixture *fixture, const struct test_kind *kind)
{
    test_kind_select(kind);
    fs_client *const client = test_connect(&fixture->daemon);
    fs_map *const ballast = test_create_map(client, FIXTURE_MAP, 0);
    fs_map *const map = test_create_map(client, kind->name, kind->flags);
    const uintptr_t boundary = address_of(ballast, 0) + 4 * GIB;
    unsigned beyond = 0;

    rows_put(map, 0, ROWS, 40);
    rows_put(map, 0, 100, 5000);
    rows_put(map, 0, 1, FS_VALUE_MAX);
    rows_delete(map, ROWS / 2, ROWS);
    test_settle(&fixture->daemon);
    rows_expect(map, 0, 1, FS_VALUE_MAX);
    rows_expect(map, 1, 100, 5000);
    rows_expect(map, 100, ROWS / 2, 40);
    ck_assert_uint_eq(map_count(map, 0), ROWS / 2);
    ck_assert_uint_eq(map_count(map, FS_REVERSE), ROWS / 2);

    for (uint64_t number = 0; number < ROWS / 2; number++)
        beyond += address_of(map, number) >= boundary;
    ck_assert_msg(beyond > 0, "no row of %s lies beyond 4 GiB", kind->name);
    fs_map_close(map);
    fs_map_close(ballast);
    fs_disconnect(client);
}

/* Stamping all of it would double the test's time. */
static void put_ballast(fs_map *map)
{
    static const char blank[FS_VALUE_MAX];
    uint8_t key[8];

    rows_put(map, 0, STAMPED_ROWS, FS_VALUE_MAX);
    for (uint64_t number = STAMPED_ROWS; number < BALLAST_ROWS - STAMPED_ROWS; number++) {
        fs_key_from_u64(key, number);
        test_ok(fs_put(map, key, sizeof key, blank, sizeof blank));
    }
    rows_put(map, BALLAST_ROWS - STAMPED_ROWS, BALLAST_ROWS, FS_VALUE_MAX);
}

START_TEST(offsets_beyond_4_gib_work)
{
    struct fixture fixture;

    fixture_open(&fixture, "8G", 0);
    put_ballast(fixture.map);
    for (size_t kind = 0; kind < TEST_KIND_COUNT; kind++)
        use_beyond(&fixture, &test_kinds[kind]);
    /* An offset cut to 32 bits would have landed in these. */
    rows_expect(fixture.map, 0, STAMPED_ROWS, FS_VALUE_MAX);
    rows_expect(fixture.map, BALLAST_ROWS - STAMPED_ROWS, BALLAST_ROWS, FS_VALUE_MAX);
    ck_assert_uint_gt(test_settle(&fixture.daemon), 4 * GIB);
    fixture_close(&fixture);
}
END_TEST

/* The number after the label in a small file, or otherwise. */
static uint64_t number_in_file(const char *path, const char *label, uint64_t otherwise)
{
    FILE *const file = fopen(path, "re");
    char text[256] = "";

    if (!file)
        return otherwise;
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    (void)fclose(file);

    const char *const found = strstr(text, label);
    const uint64_t number = found ? strtoull(found + strlen(label), NULL, 10) : 0;
    return number ? number : otherwise;
}

int main(void)
{
    const uint64_t needed = 6 * GIB;
    struct statvfs shm;

    if (statvfs("/dev/shm", &shm) != 0 || shm.f_bavail * shm.f_frsize < needed ||
        number_in_file("/proc/meminfo", "MemAvailable:", 0) * 1024 < needed ||
        number_in_file("/sys/fs/cgroup/memory.max", "", UINT64_MAX) < needed) {
        puts("SKIP: this takes 6 GiB of free memory, and as much room in /dev/shm");
        return TEST_SKIPPED;
    }

    Suite *const suite = suite_create("beyond_4gib");
    tcase_add_test(test_add_case(suite, "offsets"), offsets_beyond_4_gib_work);
    return test_run_suite(suite);
}
