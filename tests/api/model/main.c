/* A map of every kind grows, shrinks to nothing and grows again, and must match the model. */
#include "tests/api/model/model.h"

#include <signal.h>

enum {
    MANY_KEYS = 8000, /* three levels of the wide index */
    FEW_KEYS = 150,
    ROUNDS_PER_TICK = 250
};

enum index_state {
    INDEX_FRESH,   /* brought up to date every tick */
    INDEX_LAGGING, /* the daemon is stopped for three ticks in four */
    INDEX_ORPHANED /* the daemon is dead, but for a moment every eighth tick */
};

struct run {
    struct fixture fixture;
    struct model model;
    enum index_state state;
    uint64_t rounds;
};

static void tick(struct run *run, uint64_t number)
{
    struct test_daemon *const daemon = &run->fixture.daemon;

    if (run->state == INDEX_FRESH) {
        json_decref(test_status(daemon));
    } else if (run->state == INDEX_LAGGING) {
        test_ok(kill(daemon->pid, number % 4 == 3 ? SIGCONT : SIGSTOP));
    } else {
        if (!daemon->pid && number % 8 == 7)
            test_daemon_start(daemon);
        if (daemon->pid)
            ck_assert_int_eq(test_daemon_stop(daemon, SIGKILL), SIGKILL);
    }
    model_expire_some(&run->model);
    model_pop_some(&run->model);
    model_delete_range(&run->model);
}

/* What follows every store and removal. */
static void end_round(struct run *run)
{
    if (run->rounds % ROUNDS_PER_TICK == 0)
        tick(run, run->rounds / ROUNDS_PER_TICK);
    run->rounds++;
    model_any_call(&run->model);
}

static void expect_status_to_match(struct run *run)
{
    struct fixture *const fixture = &run->fixture;
    const struct model *const model = &run->model;
    uint64_t payload = 0;

    if (fixture->daemon.pid)
        test_ok(kill(fixture->daemon.pid, SIGCONT));
    else
        test_daemon_start(&fixture->daemon);
    for (size_t i = 0; i < model->count; i++) {
        if (model->entries[i].value.data)
            payload += model->entries[i].key.len + model->entries[i].value.len;
    }
    await(fixture_map_number(fixture, "entries") == model->present);

    const uint64_t used = test_settle(&fixture->daemon) - fixture->empty_bytes;
    ck_assert_uint_ge(used, payload);
    /*
     * A node may keep the room of its first value, up to 512 bytes, when a longer one replaces it.
     */
    ck_assert_uint_le(used, payload * 3 / 2 + model->present * 700);
    ck_assert_uint_ge(fixture_map_number(fixture, "bytes"), payload);
    ck_assert_uint_le(fixture_map_number(fixture, "bytes"), used + fixture->empty_bytes);
    test_check_clean(&fixture->daemon);
}

static void end_phase(struct run *run)
{
    model_scan_all(&run->model);
    expect_status_to_match(run);
    for (size_t i = 0; i < run->model.count; i++)
        model_get(&run->model, &run->model.entries[i]);
}

static void churn(struct run *run, size_t rounds, size_t stores_in_ten)
{
    for (; rounds > 0; rounds--) {
        if (model_below(&run->model, 10) < stores_in_ten)
            model_store(&run->model, model_pick(&run->model));
        else
            model_remove(&run->model, model_pick(&run->model));
        end_round(run);
    }
}

/* Stores or removes every key, from one end to the other. */
static void sweep(struct run *run, void (*call)(struct model *, struct entry *))
{
    struct model *const model = &run->model;
    const bool descending = model_below(model, 2);

    for (size_t i = 0; i < model->count; i++) {
        model->last = descending ? model->count - 1 - i : i;
        call(model, &model->entries[model->last]);
        if (i % 4 == 0)
            end_round(run);
    }
}

static void run_model(int kind, enum index_state state, enum key_mix mix, size_t key_count)
{
    const size_t rounds = key_count < 1000 ? 1000 : key_count;
    struct run run = {.state = state};

    fixture_open(&run.fixture, "512M", kind);
    model_init(&run.model, run.fixture.map, mix, key_count,
               test_seed() * 1000 + (uint64_t)kind * 10 + state);

    churn(&run, rounds, 9);
    end_phase(&run);

    churn(&run, rounds / 2, 2);
    sweep(&run, model_remove);
    ck_assert_uint_eq(run.model.present, 0);
    end_phase(&run);

    sweep(&run, model_store);
    /* With room to spare, a cache is like any other map. Its alias is one more block. */
    model_replace(&run.model, run.fixture.client, test_kinds[kind].flags | FS_EVICT);
    run.fixture.empty_bytes += run.fixture.empty_bytes / 2;
    churn(&run, rounds / 2, 5);
    end_phase(&run);

    model_release(&run.model);
    fixture_expect_no_leak(&run.fixture);
    fixture_close(&run.fixture);
}

START_TEST(few_keys)
{
    run_model(_i, INDEX_FRESH, KEYS_ANY, FEW_KEYS);
}
END_TEST

START_TEST(short_keys)
{
    run_model(_i, INDEX_FRESH, KEYS_SHORT, 2 * MANY_KEYS);
}
END_TEST

START_TEST(alike_keys)
{
    run_model(_i, INDEX_LAGGING, KEYS_ALIKE, MANY_KEYS);
}
END_TEST

START_TEST(index_fresh)
{
    run_model(_i, INDEX_FRESH, KEYS_ANY, MANY_KEYS);
}
END_TEST

START_TEST(index_lagging)
{
    run_model(_i, INDEX_LAGGING, KEYS_ANY, MANY_KEYS);
}
END_TEST

START_TEST(daemon_down)
{
    run_model(_i, INDEX_ORPHANED, KEYS_ANY, MANY_KEYS);
}
END_TEST

int main(void)
{
    Suite *const suite = suite_create("model");
    /* The short run covers the other kinds of map in its first two cases. */
    const int kinds = test_is_torture() ? TEST_KIND_COUNT : TEST_ENGINE_COUNT;

    tcase_add_loop_test(test_add_case(suite, "few"), few_keys, 0, TEST_KIND_COUNT);
    tcase_add_loop_test(test_add_case(suite, "short"), short_keys, 0, TEST_KIND_COUNT);
    tcase_add_loop_test(test_add_case(suite, "alike"), alike_keys, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(test_add_case(suite, "fresh"), index_fresh, 0, kinds);
    tcase_add_loop_test(test_add_case(suite, "lagging"), index_lagging, 0, kinds);
    tcase_add_loop_test(test_add_case(suite, "down"), daemon_down, 0, kinds);
    return test_run_suite(suite);
}
