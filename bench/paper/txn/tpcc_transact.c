/* TPC-C's New Order (clause 2.4) and Payment (clause 2.5). */
#include "bench/paper/txn/tpcc.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* NURand's constants. That for names is 66 from the loader's, as clause 2.1.6.1 allows. */
#define LAST_NAME_CONSTANT 223U
#define CUSTOMER_CONSTANT 259U
#define ITEM_CONSTANT 7911U

static void *find(const struct tpcc *tpcc, struct paper_session *session, enum tpcc_table table,
                  uint64_t key)
{
    return paper_session_find(session, tpcc->indexes[table], key);
}

static bool happens(struct paper_session *session, uint32_t percent)
{
    return tpcc_uniform(&session->random, 1, 100) <= percent;
}

static uint32_t other_warehouse(const struct tpcc *tpcc, struct paper_session *session,
                                uint32_t home)
{
    if (tpcc->warehouses == 1)
        return home;
    return (home + tpcc_uniform(&session->random, 1, tpcc->warehouses - 1)) % tpcc->warehouses;
}

static uint32_t any_district(struct paper_session *session, uint32_t warehouse)
{
    return tpcc_district_key(warehouse, tpcc_uniform(&session->random, 0, TPCC_DISTRICTS - 1));
}

static struct tpcc_customer *customer_by_id(const struct tpcc *tpcc, struct paper_session *session,
                                            uint32_t district)
{
    const uint32_t id = tpcc_skewed(&session->random, 1023, CUSTOMER_CONSTANT, TPCC_CUSTOMERS);

    return find(tpcc, session, TPCC_CUSTOMER, tpcc_customer_key(district, id));
}

static struct tpcc_customer *customer_by_name(const struct tpcc *tpcc,
                                              struct paper_session *session, uint32_t district)
{
    const uint32_t last = tpcc_skewed(&session->random, 255, LAST_NAME_CONSTANT, TPCC_LAST_NAMES);
    const struct tpcc_namesakes *const namesakes =
        find(tpcc, session, TPCC_NAMESAKES, tpcc_customer_key(district, last));

    return namesakes ? namesakes->customers[(namesakes->count - 1) / 2] : NULL;
}

static void note_payment(struct tpcc_customer *customer, const struct tpcc_history *history)
{
    char note[64];
    const size_t length =
        (size_t)snprintf(note, sizeof note, "%" PRIu32 " %" PRIu32 " %" PRId64 "|",
                         history->customer, history->district, history->amount);

    memmove(customer->data + length, customer->data, sizeof customer->data - length);
    memcpy(customer->data, note, length);
}

static enum paper_outcome tpcc_payment(const struct tpcc *tpcc, struct paper_session *session)
{
    const uint32_t home = session->worker % tpcc->warehouses;
    const uint32_t paid = any_district(session, home);
    const uint32_t paying =
        happens(session, 85) ? paid : any_district(session, other_warehouse(tpcc, session, home));
    const int64_t amount = tpcc_uniform(&session->random, 100, 500000);
    struct tpcc_warehouse *const warehouse = find(tpcc, session, TPCC_WAREHOUSE, home);
    struct tpcc_district *const district = find(tpcc, session, TPCC_DISTRICT, paid);
    struct tpcc_customer *const customer = happens(session, 60)
                                               ? customer_by_name(tpcc, session, paying)
                                               : customer_by_id(tpcc, session, paying);

    if (!warehouse || !district || !customer)
        return PAPER_BROKEN;
    if (!paper_session_write(session, &warehouse->lock, sizeof *warehouse) ||
        !paper_session_write(session, &district->lock, sizeof *district) ||
        !paper_session_write(session, &customer->lock, sizeof *customer))
        return PAPER_CONFLICT;

    struct tpcc_history *const history = tpcc_history_add(
        tpcc, session->worker, paid, tpcc_customer_key(paying, customer->id), amount);

    warehouse->ytd += amount;
    district->ytd += amount;
    customer->balance -= amount;
    customer->ytd_payment += amount;
    customer->payment_cnt++;
    if (customer->credit[0] == 'B')
        note_payment(customer, history);
    memset(history->data, ' ', sizeof history->data);
    memcpy(history->data, warehouse->name, sizeof warehouse->name);
    memcpy(history->data + sizeof warehouse->name + 4, district->name, sizeof district->name);
    return PAPER_COMMIT;
}

/* Takes the line's goods from stock, and fills in the rest of the line. */
static enum paper_outcome supply(const struct tpcc *tpcc, struct paper_session *session,
                                 uint32_t district, struct tpcc_order_line *line)
{
    struct tpcc_item *const item = find(tpcc, session, TPCC_ITEM, line->i_id);

    if (!item)
        return line->i_id == TPCC_ITEMS ? PAPER_ROLLBACK : PAPER_BROKEN;

    struct tpcc_stock *const stock =
        find(tpcc, session, TPCC_STOCK, tpcc_stock_key(line->supply_w_id, line->i_id));

    if (!stock)
        return PAPER_BROKEN;
    if (!paper_session_read(session, &item->lock) ||
        !paper_session_write(session, &stock->lock, sizeof *stock))
        return PAPER_CONFLICT;
    if (stock->quantity < line->quantity + 10)
        stock->quantity += 91;
    stock->quantity -= line->quantity;
    stock->ytd += line->quantity;
    stock->order_cnt++;
    stock->remote_cnt += line->supply_w_id != district / TPCC_DISTRICTS;
    line->amount = line->quantity * item->price;
    memcpy(line->dist_info, stock->dist[district % TPCC_DISTRICTS], sizeof line->dist_info);
    return PAPER_COMMIT;
}

static void insert_order(const struct tpcc *tpcc, struct paper_session *session, uint64_t key,
                         const struct tpcc_order *order, const struct tpcc_order_line *lines)
{
    void *const row = tpcc_row_make(tpcc, session->worker, sizeof *order);

    memcpy(row, order, sizeof *order);
    paper_session_insert(session, tpcc->indexes[TPCC_ORDER], key, row);
    paper_session_insert(session, tpcc->indexes[TPCC_NEW_ORDER], key, row);
    for (uint32_t i = 0; i < order->ol_cnt; i++) {
        struct tpcc_order_line *const line = tpcc_row_make(tpcc, session->worker, sizeof *line);

        *line = lines[i];
        paper_session_insert(session, tpcc->indexes[TPCC_ORDER_LINE], tpcc_line_key(key, i), line);
    }
}

static enum paper_outcome tpcc_new_order(const struct tpcc *tpcc, struct paper_session *session)
{
    const uint32_t home = session->worker % tpcc->warehouses;
    const uint32_t district_key = any_district(session, home);
    const uint8_t count = (uint8_t)tpcc_uniform(&session->random, 5, TPCC_LINES_MAX);
    const bool mistyped = happens(session, 1);
    struct tpcc_warehouse *const warehouse = find(tpcc, session, TPCC_WAREHOUSE, home);
    struct tpcc_district *const district = find(tpcc, session, TPCC_DISTRICT, district_key);
    struct tpcc_customer *const customer = customer_by_id(tpcc, session, district_key);

    if (!warehouse || !district || !customer)
        return PAPER_BROKEN;
    if (!paper_session_read(session, &warehouse->lock) ||
        !paper_session_write(session, &district->lock, sizeof *district) ||
        !paper_session_read(session, &customer->lock))
        return PAPER_CONFLICT;

    const uint64_t key = tpcc_order_key(district_key, district->next_o_id++);
    struct tpcc_order order = {customer->id, tpcc->now, .ol_cnt = count, .all_local = 1};
    struct tpcc_order_line lines[TPCC_LINES_MAX];
    int64_t total = 0;

    for (uint32_t i = 0; i < count; i++) {
        const uint32_t item = tpcc_skewed(&session->random, 8191, ITEM_CONSTANT, TPCC_ITEMS);
        const uint32_t supplier =
            happens(session, 99) ? home : other_warehouse(tpcc, session, home);

        lines[i] = (struct tpcc_order_line){.i_id = mistyped && i + 1 == count ? TPCC_ITEMS : item,
                                            .supply_w_id = supplier,
                                            .quantity = tpcc_uniform(&session->random, 1, 10)};

        const enum paper_outcome outcome = supply(tpcc, session, district_key, &lines[i]);

        if (outcome != PAPER_COMMIT)
            return outcome;
        order.all_local &= supplier == home;
        total += lines[i].amount;
    }
    insert_order(tpcc, session, key, &order, lines);
    tpcc->workers[session->worker].last_total =
        total * (10000 - customer->discount) * (10000 + warehouse->tax + district->tax) / 100000000;
    return PAPER_COMMIT;
}

enum paper_outcome tpcc_transact(void *database, struct paper_session *session)
{
    return happens(session, 50) ? tpcc_payment(database, session)
                                : tpcc_new_order(database, session);
}
