#include "bench/commands/compare_rows.h"

#define GET_TARGET 6
#define ALL_HIT_TARGET 5
#define GET_MANY_TARGET 14

/* clang-format off */
#define GET_ROWS(name, title, keys) \
    {"get-" name, "get, " title, GET_TARGET, .shape = (keys), .processes = 1, .kin = "get"}, \
    {"get-2-" name, "2 proc., " title, GET_TARGET, .shape = (keys), .processes = 2, \
     .kin = "get-2"}, \
    {"get-hit-" name, "all hit, " title, ALL_HIT_TARGET, .shape = (keys), .processes = 1, \
     .all_hit = true, .kin = "get-hit"}, \
    {"get-many-" name, "get-many, " title, GET_MANY_TARGET, .shape = (keys), \
     .workload = BENCH_WORKLOAD_GET_MANY, .processes = 1, .kin = "get-many"}
/* clang-format on */

const struct bench_compare_row bench_compare_rows[BENCH_COMPARE_ROWS] = {
    {"get", "get, 1 process", GET_TARGET, .processes = 1},
    {"get-2", "get, 2 processes", GET_TARGET, .processes = 2},
    {"get-hit", "get, all hit", ALL_HIT_TARGET, .processes = 1, .all_hit = true},
    {"get-many", "get-many of 32", GET_MANY_TARGET, .workload = BENCH_WORKLOAD_GET_MANY,
     .processes = 1},
    {"scan", "scan of 100 rows", 1.2, .workload = BENCH_WORKLOAD_SCAN, .processes = 1},
    {"memory", "memory", 60, .method = BENCH_BY_MEMORY},
    {"overwrite", "overwrite, 2 proc.", .workload = BENCH_WORKLOAD_OVERWRITE, .processes = 2,
     .updates = 100, .all_hit = true},
    {"adapter-overwrite", "adapter, overwrites", .method = BENCH_BY_ADAPTER,
     .workload = BENCH_WORKLOAD_OVERWRITE, .processes = 1, .updates = 100, .all_hit = true},
    {"get-busy", "get beside a writer", 4, BENCH_BY_RACE_WITH_IDLE,
     .workload = BENCH_WORKLOAD_GET_BUSY, .processes = 2, .updates = 100},
    {"update", "50% writes, 2 proc.", 3, .workload = BENCH_WORKLOAD_UPDATE, .processes = 2,
     .updates = 50},
    {"adapter", "adapter's CPU second", 6e6, BENCH_BY_ADAPTER, .workload = BENCH_WORKLOAD_UPDATE,
     .processes = 1, .updates = 100},
    {"churn", "get after churn", 0.85, BENCH_BY_CHURN, .workload = BENCH_WORKLOAD_UPDATE,
     .processes = 2, .updates = 100},
    {"queue", "queue", 1, .workload = BENCH_WORKLOAD_QUEUE, .processes = 2},
    {"append", "append", 1, .workload = BENCH_WORKLOAD_APPEND, .processes = 2},
    {"adapter-append", "adapter, appends", .method = BENCH_BY_ADAPTER,
     .workload = BENCH_WORKLOAD_APPEND, .processes = 2},
    {"counter", "counter, 2 proc.", .workload = BENCH_WORKLOAD_COUNTER, .processes = 2},
    {"adapter-counter", "adapter, counters", .method = BENCH_BY_ADAPTER,
     .workload = BENCH_WORKLOAD_COUNTER, .processes = 1},
    GET_ROWS("user", "user keys", BENCH_SHAPE_USER),
    GET_ROWS("url", "URLs", BENCH_SHAPE_URL),
    GET_ROWS("path", "file paths", BENCH_SHAPE_PATH),
};

const struct bench_compare_row bench_compare_newest = {"newest", "newest, meanwhile", .target = 1};
