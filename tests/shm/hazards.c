/*
 * The paper's two hazards. A reader that loads the halves of a link apart can pair a successor
 * with another's foreseen key. These tests leave such pairs in the index for good, so every search
 * meets them. The simd form, which trusts what it loads, shows that they do provoke the hazard.
 */
#include "shm/index/nhs/nhs.h"
#include "shm/ops/list.h"
#include "tests/shm/inside.h"

#include <signal.h>

#define KEYS 2000U
#define LEVELS 8U

static const unsigned engines[] = {FS_ENGINE_NHS, FS_ENGINE_FRASER};

/* Moves the foreseen key of every link that has a successor. */
static void tear_links(const struct inside *inside, int64_t by)
{
    static struct fsi_pair *links[4 * KEYS];

    for (uint32_t level = 0; level < LEVELS; level++) {
        const size_t count = inside_links(inside, level, links, 4 * KEYS);

        for (size_t i = 0; i < count; i++) {
            if (links[i]->next)
                links[i]->next_key += (uint64_t)by;
        }
    }
}

/* The number at which the index, searched in that form, lets a search into the data layer. */
static uint64_t entry_for(const struct inside *inside, uint64_t number, enum fsi_form form)
{
    struct fsi_handle handle;
    uint8_t bytes[8];

    fsi_handle_init(&handle, &inside->segment, inside->handle.ref, FSI_VECTOR_PLAIN);
    handle.form = form;
    fs_key_from_u64(bytes, number);
    const struct fsi_key key = fsi_key_of(bytes, sizeof bytes);
    return fsi_node_key(fsi_node_at(handle.heap, fsi_list_entry(&handle, &key))).head;
}

static void assert_contents(const struct inside *inside, uint64_t step)
{
    for (uint64_t number = 1; number <= 2 * KEYS; number++) {
        if (inside_has(inside, number) != (number % step == 0))
            ck_abort_msg("wrong answer for key %lu", number);
    }
}

START_TEST(validation_prevents_reckless_advance)
{
    struct inside inside;
    uint32_t overshoots = 0;

    inside_open(&inside, engines[_i] | FS_FORESIGHT_VALIDATE, KEYS);
    test_daemon_stop(&inside.daemon, SIGTERM);
    tear_links(&inside, -2);

    for (uint64_t number = 1; number <= 2 * KEYS; number++) {
        ck_assert_uint_lt(entry_for(&inside, number, FSI_FORM_VALIDATE), number);
        if (fsi_cpu_has_atomic_pairs())
            overshoots += entry_for(&inside, number, FSI_FORM_SIMD) >= number;
    }
    ck_assert(overshoots > KEYS / 4 || !fsi_cpu_has_atomic_pairs());
    assert_contents(&inside, 2);
    for (uint64_t number = 1; number <= 2 * KEYS; number += 2)
        ck_assert_int_eq(inside_put(&inside, number), 0);
    assert_contents(&inside, 1);
    inside_close(&inside);
}
END_TEST

static void assert_towers_in_order(const struct inside *inside)
{
    static struct fsi_pair *links[4 * KEYS];

    for (uint32_t level = 0; level < LEVELS; level++) {
        const size_t count = inside_links(inside, level, links, 4 * KEYS);
        uint64_t previous = 0;

        for (size_t i = 0; i + 1 < count; i++) {
            const struct fsi_node *const node =
                fsi_node_at(inside->handle.heap, fsi_ref_in(links[i]->next));

            ck_assert(!fsi_node_is_dead(node));
            ck_assert_uint_gt(fsi_node_key(node).head, previous);
            previous = fsi_node_key(node).head;
        }
    }
}

START_TEST(premature_descent_costs_only_steps)
{
    static uint64_t entries[2 * KEYS + 1];
    struct inside inside;
    uint32_t early = 0;

    inside_open(&inside, engines[_i] | FS_FORESIGHT_VALIDATE, KEYS);
    test_daemon_stop(&inside.daemon, SIGTERM);
    for (uint64_t number = 1; number <= 2 * KEYS; number++)
        entries[number] = entry_for(&inside, number, FSI_FORM_VALIDATE);
    tear_links(&inside, 40);

    for (uint64_t number = 1; number <= 2 * KEYS; number++)
        early += entry_for(&inside, number, FSI_FORM_VALIDATE) < entries[number];
    ck_assert_uint_gt(early, KEYS);
    assert_contents(&inside, 2);

    /* A writer that trusted the path of such a search would build its tower in the wrong place. */
    for (uint64_t number = 1; number <= 2 * KEYS; number += 2)
        ck_assert_int_eq(inside_put(&inside, number), 0);
    for (uint64_t number = 1; number <= 2 * KEYS; number++)
        ck_assert_int_eq(number % 3 ? inside_delete(&inside, number) : 0, 0);
    assert_contents(&inside, 3);
    if (engines[_i] == FS_ENGINE_FRASER)
        assert_towers_in_order(&inside);
    inside_close(&inside);
}
END_TEST

int main(void)
{
    Suite *const suite = suite_create("hazards");
    TCase *const cases = tcase_create("torn links");

    tcase_add_loop_test(cases, validation_prevents_reckless_advance, 0, 2);
    tcase_add_loop_test(cases, premature_descent_costs_only_steps, 0, 2);
    tcase_set_timeout(cases, 60);
    suite_add_tcase(suite, cases);
    return test_run_suite(suite);
}
