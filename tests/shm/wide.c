/* Shapes of the wide index that random work seldom makes. */
#include "shm/index/wide/wide.h"
#include "tests/fixture.h"
#include "tests/shm/inside.h"

#include <signal.h>

/* A head of all 0xff ties with the unused places of every branch on its way. */
START_TEST(the_highest_key_leads_to_the_last_leaf)
{
    static const uint8_t highest[8] = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff};
    const uint64_t keys = 2000;
    struct inside inside;
    struct fsi_wide_path paths[2];

    inside_open(&inside, FS_ENGINE_WIDE, keys);
    /* These replace the last branches, which ascending keys only extend. */
    for (uint64_t number = 2 * keys - 1; number > 2 * keys - 200; number -= 2)
        ck_assert_int_eq(inside_put(&inside, number), 0);
    test_settle(&inside.daemon);

    const struct fsi_key last =
        fsi_node_key(fsi_node_at(inside.handle.heap, inside_node(&inside, 2 * keys)));
    const struct fsi_key beyond = fsi_key_of(highest, sizeof highest);
    ck_assert(fsi_wide_descend(&inside.handle, &last, &paths[0]));
    ck_assert(fsi_wide_descend(&inside.handle, &beyond, &paths[1]));
    ck_assert_uint_ge(paths[0].depth, 2);
    for (uint32_t depth = 0; depth < paths[0].depth; depth++)
        ck_assert(fsi_same(paths[0].branches[depth], paths[1].branches[depth]));
    ck_assert(fsi_same(paths[0].leaf, paths[1].leaf));

    ck_assert(!inside_has(&inside, UINT64_MAX));
    ck_assert_int_eq(inside_put(&inside, UINT64_MAX), 0);
    test_settle(&inside.daemon);
    ck_assert(inside_has(&inside, UINT64_MAX));
    test_check_clean(&inside.daemon);
    inside_close(&inside);
}
END_TEST

/* What a daemon leaves if it dies just before it counts a branch's new last child. */
START_TEST(a_half_extended_branch_is_scanned_and_repaired)
{
    const uint64_t keys = 400;
    struct inside inside;
    uint8_t from[8];
    fs_cursor *cursor;

    inside_open(&inside, FS_ENGINE_WIDE, keys);
    test_daemon_stop(&inside.daemon, SIGKILL);
    const uint64_t root = atomic_load(&inside.handle.map->root);
    struct fsi_branch *const branch = fsi_branch_at(&inside.handle, fsi_ref_in(root));
    ck_assert_uint_eq(fsi_root_levels(root), 1);
    branch->count--;
    fsi_leaf_at(&inside.handle, fsi_branch_child(branch, branch->count - 1U))->is_unsound = 1;

    fs_key_from_u64(from, 2 * keys);
    const struct fsi_key last = fsi_key_of(from, sizeof from);
    struct fsi_wide_path path;
    ck_assert(fsi_wide_descend(&inside.handle, &last, &path));
    ck_assert_uint_eq(path.taken[0], branch->count);
    ck_assert(!fsi_wide_step(&inside.handle, &path, false));
    ck_assert_int_eq(fs_cursor_open(inside.map, from, sizeof from, NULL, 0, 0, &cursor), 0);
    ck_assert_int_eq(fs_cursor_next(cursor, NULL, NULL, NULL, NULL), 1);
    ck_assert_int_eq(fs_cursor_next(cursor, NULL, NULL, NULL, NULL), 0);
    fs_cursor_close(cursor);

    test_daemon_start(&inside.daemon);
    test_settle(&inside.daemon);
    test_check_clean(&inside.daemon);
    for (uint64_t number = 1; number <= 2 * keys; number++)
        ck_assert(inside_has(&inside, number) == (number % 2 == 0));
    inside_close(&inside);
}
END_TEST

static uint64_t count_leaves(const struct inside *inside)
{
    const struct fsi_key lowest = fsi_key_of("", 0);
    struct fsi_wide_path path;
    uint64_t leaves = 0;

    for (bool more = fsi_wide_descend(&inside->handle, &lowest, &path); more;
         more = fsi_wide_step(&inside->handle, &path, false))
        leaves++;
    return leaves;
}

START_TEST(leaves_that_deletes_have_thinned_out_are_packed)
{
    const uint64_t keys = 40000;
    struct inside inside;

    inside_open(&inside, FS_ENGINE_WIDE, keys);
    for (uint64_t number = 2; number <= 2 * keys; number += 4)
        ck_assert_int_eq(inside_delete(&inside, number), 0);
    test_settle(&inside.daemon);

    ck_assert_uint_lt(count_leaves(&inside), keys / 2 / 16);
    for (uint64_t number = 1; number <= 2 * keys; number++) {
        if (inside_has(&inside, number) != (number % 4 == 0))
            ck_abort_msg("wrong answer for key %lu", number);
    }
    test_check_clean(&inside.daemon);
    inside_close(&inside);
}
END_TEST

/* How many of the keys have their node right after that of the key before. */
static uint64_t count_neighbours(const struct inside *inside, uint64_t keys)
{
    uint64_t count = 0;

    for (uint64_t number = 1; number < keys; number += 100)
        count += inside_node(inside, number + 1).units - inside_node(inside, number).units == 2;
    return 100 * count;
}

START_TEST(a_long_scan_has_scattered_nodes_laid_out_in_order)
{
    const uint64_t keys = 100000;
    struct inside inside;

    inside_open(&inside, FS_ENGINE_WIDE, 0);
    for (uint64_t i = 0; i < keys; i++)
        test_ok(inside_put(&inside, 1 + i * 61803 % keys));
    const uint64_t used = test_settle(&inside.daemon);
    ck_assert_uint_lt(count_neighbours(&inside, keys), keys / 10);

    ck_assert_uint_eq(map_count(inside.map, 0), keys);
    for (uint64_t number = 0; number <= keys + 1; number++)
        test_require(inside_has(&inside, number) == (number - 1 < keys), "wrong answer for key %lu",
                     number);
    ck_assert_uint_le(test_settle(&inside.daemon), used);
    ck_assert_uint_gt(count_neighbours(&inside, keys), keys * 8 / 10);
    ck_assert_uint_eq(map_count(inside.map, FS_REVERSE), keys);
    test_check_clean(&inside.daemon);
    inside_close(&inside);
}
END_TEST

int main(void)
{
    Suite *const suite = suite_create("wide");
    TCase *const cases = tcase_create("shapes");

    tcase_add_test(cases, the_highest_key_leads_to_the_last_leaf);
    tcase_add_test(cases, leaves_that_deletes_have_thinned_out_are_packed);
    tcase_add_test(cases, a_half_extended_branch_is_scanned_and_repaired);
    tcase_add_test(cases, a_long_scan_has_scattered_nodes_laid_out_in_order);
    suite_add_tcase(suite, cases);
    return test_run_suite(suite);
}
