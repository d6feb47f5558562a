/* Two-phase locking, YCSB and TPC-C, and the checks that follow a run. */
#include "bench/paper/txn/tpcc.h"
#include "bench/paper/txn/ycsb.h"
#include "tests/paper/suite.h"

#include <urcu/urcu-memb.h>

#define CONDITION(number) (1U << (number))

START_TEST(locks_admit_many_readers_or_one_writer)
{
    struct paper_session first = {0};
    struct paper_session second = {0};
    struct {
        struct paper_lock lock;
        uint32_t value;
    } row = {.value = 1};

    ck_assert(paper_session_read(&first, &row.lock));
    ck_assert(paper_session_read(&second, &row.lock));
    ck_assert(!paper_session_write(&first, &row.lock, sizeof row));
    paper_session_abort(&second);
    ck_assert(paper_session_write(&first, &row.lock, sizeof row));
    row.value = 2;
    ck_assert(paper_session_write(&first, &row.lock, sizeof row));
    ck_assert(paper_session_read(&first, &row.lock));
    ck_assert(!paper_session_read(&second, &row.lock));
    ck_assert(!paper_session_write(&second, &row.lock, sizeof row));
    paper_session_abort(&first);
    ck_assert_uint_eq(row.value, 1);

    ck_assert(paper_session_write(&second, &row.lock, sizeof row));
    row.value = 3;
    ck_assert(paper_session_commit(&second));
    ck_assert_uint_eq(row.value, 3);
    ck_assert_uint_eq(row.lock.word, 0);
}
END_TEST

START_TEST(ranks_are_zipfian)
{
    const double theta = (double[]){0, 0.6, 0.99}[_i];
    const struct bench_zipf zipf = bench_zipf_make(1000, theta);
    uint64_t random = test_seed();
    double drawn[1000] = {0};
    double total = 0;
    double gap = 0;

    for (unsigned i = 0; i < 200000; i++)
        drawn[bench_zipf_draw(&zipf, &random)] += 1 / 200000.0;
    for (unsigned rank = 0; rank < 1000; rank++)
        total += pow(rank + 1, -theta);
    for (unsigned rank = 0; rank < 1000; rank++) {
        gap += drawn[rank] - pow(rank + 1, -theta) / total;
        ck_assert_double_eq_tol(gap, 0, 0.025);
    }
}
END_TEST

START_TEST(ycsb_keeps_every_update_and_shows_a_lost_one)
{
    const struct paper_lineup lineup = paper_lineup_make(PAPER_HERLIHY, 1U << PAPER_VALIDATE);
    struct ycsb *const ycsb = ycsb_open(&lineup, 200, 0.9, test_seed());
    const struct paper_drive drive = {ycsb_transact, ycsb, 3, 5000, test_seed()};
    struct paper_session rival = {0};
    struct paper_session blocked = {0};
    uint64_t updates = 0;

    ycsb->update_percent = 50;

    const struct paper_totals totals = paper_drive(&drive);

    ck_assert_uint_ge(totals.done, 5000);
    ck_assert_uint_eq(totals.broken, 0);
    ck_assert(totals.index_ns > 0 && totals.ns > 0);
    for (size_t key = 0; key < 200; key++)
        updates += ycsb->rows[key].updates;
    ck_assert_double_eq_tol((double)updates / (double)totals.done, YCSB_REQUESTS / 2.0, 0.3);
    ck_assert_ptr_null(ycsb_verify(ycsb));

    /* The same input needs the same rows. */
    ck_assert_int_eq(ycsb_transact(ycsb, &rival), PAPER_COMMIT);
    ck_assert_int_eq(ycsb_transact(ycsb, &blocked), PAPER_CONFLICT);
    paper_session_abort(&blocked);
    ck_assert_pstr_eq(ycsb_verify(ycsb), "a row is still locked");
    paper_session_abort(&rival);
    ck_assert_pstr_eq(ycsb_verify(ycsb), "the rows do not hold the committed updates");

    ycsb->index->ops->remove(ycsb->index, 0, 0);
    ck_assert_uint_gt(paper_drive(&(struct paper_drive){ycsb_transact, ycsb, 1, 100, 1}).broken, 0);
    ycsb_close(ycsb);
}
END_TEST

static struct tpcc *tpcc;

static void *row_at(enum tpcc_table table, uint64_t key)
{
    struct paper_session session = {0};
    void *const row = paper_session_find(&session, tpcc->indexes[table], key);

    ck_assert_ptr_nonnull(row);
    return row;
}

static uint32_t audit_without(enum tpcc_table table, uint64_t key)
{
    struct paper_list *const index = tpcc->indexes[table];
    void *const row = row_at(table, key);

    index->ops->remove(index, 0, key);

    const uint32_t failed = tpcc_audit(tpcc);

    index->ops->insert(index, 0, key, (uintptr_t)row);
    return failed;
}

static uint32_t audit_with_a_cent_more(int64_t *money)
{
    ++*money;

    const uint32_t failed = tpcc_audit(tpcc);

    --*money;
    return failed;
}

static void assert_each_condition_can_fail(void)
{
    const uint64_t undelivered = tpcc_order_key(3, 2500);
    struct tpcc_warehouse *const warehouse = row_at(TPCC_WAREHOUSE, 0);
    struct tpcc_district *const district = row_at(TPCC_DISTRICT, 3);
    struct tpcc_customer *const customer = row_at(TPCC_CUSTOMER, 42);
    struct tpcc_order_line *const line = row_at(TPCC_ORDER_LINE, tpcc_line_key(undelivered, 0));

    ck_assert_uint_eq(audit_with_a_cent_more(&warehouse->ytd), CONDITION(1) | CONDITION(8));
    ck_assert_uint_eq(audit_with_a_cent_more(&district->ytd), CONDITION(1) | CONDITION(9));
    ck_assert_uint_eq(audit_with_a_cent_more(&customer->ytd_payment), CONDITION(12));
    ck_assert_uint_eq(audit_with_a_cent_more(&tpcc->workers[0].history->amount),
                      CONDITION(8) | CONDITION(9) | CONDITION(10));
    ck_assert_uint_eq(audit_without(TPCC_NEW_ORDER, undelivered),
                      CONDITION(3) | CONDITION(5) | CONDITION(11));
    ck_assert_uint_eq(audit_without(TPCC_ORDER_LINE, tpcc_line_key(undelivered, 1)),
                      CONDITION(4) | CONDITION(6));
    ck_assert_uint_eq(audit_without(TPCC_DISTRICT, 3), CONDITION(0));
    line->delivery_d = 1;
    ck_assert_uint_eq(tpcc_audit(tpcc), CONDITION(7) | CONDITION(10) | CONDITION(12));
    line->delivery_d = 0;
}

/* The planted bug: a New Order that names no item keeps its writes. */
static enum paper_outcome never_rolling_back(void *database, struct paper_session *session)
{
    const enum paper_outcome outcome = tpcc_transact(database, session);

    return outcome == PAPER_ROLLBACK ? PAPER_COMMIT : outcome;
}

/* One test, since loading takes longer than all the rest. Four workers share the warehouse. */
START_TEST(tpcc_stays_consistent_and_shows_planted_bugs)
{
    tpcc = tpcc_open(PAPER_HERLIHY, PAPER_VALIDATE, 1, 20000, test_seed());

    struct paper_drive drive = {tpcc_transact, tpcc, 4, 3000, test_seed()};
    const struct paper_totals totals = paper_drive(&drive);
    const double orders = (double)assert_sound(tpcc->indexes[TPCC_ORDER]) - 30000;

    ck_assert_uint_eq(totals.broken, 0);
    ck_assert_double_eq_tol(orders / (double)totals.done, 0.495, 0.05);
    ck_assert_pstr_eq(tpcc_verify(tpcc), NULL);
    assert_each_condition_can_fail();

    drive.transaction = never_rolling_back;
    drive.workers = 1;
    paper_drive(&drive);
    ck_assert_pstr_eq(tpcc_verify(tpcc), "TPC-C condition 3: a district's new orders have a gap");
    ((struct tpcc_district *)row_at(TPCC_DISTRICT, 0))->next_o_id++;
    ck_assert(tpcc_audit(tpcc) & CONDITION(2));
    tpcc_close(tpcc);
}
END_TEST

TCase *transactions_case(void)
{
    TCase *const tcase = tcase_create("transactions");

    tcase_add_checked_fixture(tcase, urcu_memb_register_thread, urcu_memb_unregister_thread);
    tcase_add_test(tcase, locks_admit_many_readers_or_one_writer);
    tcase_add_loop_test(tcase, ranks_are_zipfian, 0, 3);
    tcase_add_test(tcase, ycsb_keeps_every_update_and_shows_a_lost_one);
    tcase_add_test(tcase, tpcc_stays_consistent_and_shows_planted_bugs);
    return tcase;
}
