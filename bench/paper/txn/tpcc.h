/*
 * TPC-C's tables, with the two transactions that DBx1000 runs: Payment and New Order.
 *
 * Columns and clause numbers are those of the specification, revision 5.11. Warehouses, districts,
 * customers and items are numbered from 0, orders from 1. Money is in cents and rates in
 * ten-thousandths; a null date or carrier is 0.
 */
#ifndef FSD_BENCH_PAPER_TXN_TPCC_H
#define FSD_BENCH_PAPER_TXN_TPCC_H

#include "bench/common/random.h"
#include "bench/paper/txn/driver.h"

enum {
    TPCC_DISTRICTS = 10,   /* of a warehouse */
    TPCC_CUSTOMERS = 3000, /* of a district, each with one order at first */
    TPCC_DELIVERED = 2100, /* of those orders */
    TPCC_LAST_NAMES = 1000,
    TPCC_ITEMS = 100000,
    TPCC_LINES_MAX = 15
};

struct tpcc_address {
    char street_1[20], street_2[20], city[20], state[2], zip[9];
};

struct tpcc_warehouse {
    struct paper_lock lock;
    uint32_t tax;
    int64_t ytd;
    char name[10];
    struct tpcc_address address;
};

struct tpcc_district {
    struct paper_lock lock;
    uint32_t tax;
    int64_t ytd;
    uint32_t next_o_id;
    char name[10];
    struct tpcc_address address;
};

struct tpcc_customer {
    struct paper_lock lock;
    uint32_t id;
    uint32_t discount;
    uint32_t payment_cnt;
    int64_t balance;
    int64_t ytd_payment;
    int64_t credit_lim;
    uint32_t since;
    uint16_t delivery_cnt;
    uint16_t last; /* the number that the last name is spelled from */
    char first[16], middle[2], phone[16], credit[2];
    struct tpcc_address address;
    char data[500];
};

/* A district's customers of one last name, by first name. Names never change. */
struct tpcc_namesakes {
    size_t count;
    struct tpcc_customer *customers[];
};

struct tpcc_item {
    struct paper_lock lock;
    uint32_t im_id;
    uint32_t price;
    char name[24], data[50];
};

struct tpcc_stock {
    struct paper_lock lock;
    uint32_t quantity, ytd, order_cnt, remote_cnt;
    char dist[TPCC_DISTRICTS][24];
    char data[50];
};

/* The rows below never change once they are added, so they have no lock. */

struct tpcc_history {
    struct tpcc_history *older; /* the table has no key, and so no index */
    uint32_t district;          /* that was paid */
    uint32_t customer;
    int64_t amount;
    uint32_t date;
    char data[24];
};

struct tpcc_order {
    uint32_t c_id, entry_d;
    uint8_t carrier_id, ol_cnt, all_local;
};

struct tpcc_order_line {
    uint32_t i_id, supply_w_id, delivery_d, quantity, amount;
    char dist_info[24];
};

enum tpcc_table {
    TPCC_WAREHOUSE,
    TPCC_DISTRICT,
    TPCC_CUSTOMER,
    TPCC_NAMESAKES,
    TPCC_ITEM,
    TPCC_STOCK,
    TPCC_ORDER,
    TPCC_NEW_ORDER, /* all key; its index leads to the order */
    TPCC_ORDER_LINE,
    TPCC_TABLE_COUNT
};

struct tpcc_worker {
    _Alignas(FSI_CACHE_LINE) uint8_t *room; /* for new rows */
    size_t room_bytes;
    struct tpcc_history *history;
    int64_t last_total; /* what the terminal would show */
};

struct tpcc {
    uint32_t warehouses; /* worker i is at home in warehouse i modulo this */
    uint32_t now;
    struct paper_list *indexes[TPCC_TABLE_COUNT];
    struct paper_arena *arena;
    struct tpcc_worker *workers;
};

/* Keys. A district's key numbers it among all districts, and a customer's among all customers. */

static inline uint32_t tpcc_district_key(uint32_t warehouse, uint32_t district)
{
    return warehouse * TPCC_DISTRICTS + district;
}

static inline uint32_t tpcc_customer_key(uint32_t district_key, uint32_t id_or_last_name)
{
    return district_key * TPCC_CUSTOMERS + id_or_last_name;
}

static inline uint64_t tpcc_stock_key(uint32_t warehouse, uint32_t item)
{
    return (uint64_t)warehouse * TPCC_ITEMS + item;
}

static inline uint64_t tpcc_order_key(uint32_t district_key, uint32_t order)
{
    return (uint64_t)district_key << 32 | order;
}

static inline uint64_t tpcc_line_key(uint64_t order_key, uint32_t line)
{
    return order_key * (TPCC_LINES_MAX + 1) + line;
}

/* From low to high, both included. */
static inline uint32_t tpcc_uniform(uint64_t *random, uint32_t low, uint32_t high)
{
    return low + (uint32_t)bench_random_below(random, high - low + 1);
}

/* NURand of clause 2.1.6, in [0, count). */
static inline uint32_t tpcc_skewed(uint64_t *random, uint32_t mask, uint32_t constant,
                                   uint32_t count)
{
    const uint32_t bits = tpcc_uniform(random, 0, mask);

    return ((bits | tpcc_uniform(random, 0, count - 1)) + constant) % count;
}

/* The entries of all indexes, once each warehouse has had so many transactions. */
uint64_t tpcc_entries(uint32_t warehouses, uint64_t transactions);

/* Populates a database as clause 4.3 says, with room for so many transactions a warehouse. */
struct tpcc *tpcc_open(enum paper_kind kind, enum paper_form form, uint32_t warehouses,
                       uint64_t transactions, uint64_t seed);

/* A zeroed row, from that worker's own memory. */
void *tpcc_row_make(const struct tpcc *tpcc, unsigned worker, size_t bytes);

/* Adds a row to the worker's part of the history. */
struct tpcc_history *tpcc_history_add(const struct tpcc *tpcc, unsigned worker, uint32_t district,
                                      uint32_t customer, int64_t amount);

/* A payment or a new order, with even odds. */
enum paper_outcome tpcc_transact(void *database, struct paper_session *session);

/* The consistency conditions of clause 3.3.2 that fail: bit n for the n-th; 0 for a bad index. */
uint32_t tpcc_audit(const struct tpcc *tpcc);

/* The first of them in words, or NULL. */
const char *tpcc_verify(const struct tpcc *tpcc);

void tpcc_close(struct tpcc *tpcc);

#endif
