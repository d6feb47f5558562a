#include "bench/commands/run_plan.h"

#include "bench/common/clock.h"
#include "bench/common/parse.h"
#include "bench/common/process.h"
#include "shm/base/cpu.h"
#include "shm/base/kind.h"

#include <limits.h>

#define DEFAULT_SIZE (UINT64_C(1) << 20)
#define WORKERS_MAX 4096U
#define UNSET UINT_MAX

static const char usage[] =
    "Usage: fsbench [OPTION...]          measure one workload\n"
    "       fsbench compare [OPTION...]  fsd against LMDB, Redis and its targets\n"
    "       fsbench claims [OPTION...]   what fsd promises of itself\n"
    "       fsbench hits [OPTION...]     the hit ratio of a cache on a trace\n"
    "       fsbench micro|cache|txn|paper [OPTION...]\n"
    "                                    the evaluation of \"Skiplists with Foresight\"\n"
    "\n"
    "Loads a new map, works on it from forked clients, verifies it and removes it.\n"
    "Each command has its own --help.\n"
    "\n"
    "  --socket PATH       use this running daemon (start a private one)\n"
    "  --engine ENGINE     wide, nhs or fraser (wide)\n"
    "  --foresight FORM    simd, validate or off (the fastest)\n"
    "  --vector SET        avx512, avx2 or plain (the widest)\n"
    "  --peers LIST        also run lmdb, redis or all, on the same keys\n"
    "\n"
    "  --size N            keys to load (2^20, or all of a file)\n"
    "  --range N           keys to draw from (twice the size, or all of a file)\n"
    "  --key-shape SHAPE   integer, user, url or path (integer)\n"
    "  --keys FILE         take the keys from a file, one a line; - is standard input\n"
    "  --value-size BYTES  (8)\n"
    "  --order ORDER       load in random, ascending or descending order (random)\n"
    "\n"
    "  --workload WORK     get, get-many, scan, update, overwrite, counter, get-busy,\n"
    "                      append or queue (get, or update if --updates is given)\n"
    "  --updates PERCENT   writes among the calls of update (50) or overwrite (100)\n"
    "  --hits PERCENT      loaded keys among those of get, get-many or scan\n"
    "                      (50, or the size's share of the range)\n"
    "  --zipf THETA        skew the keys' popularity, from 0 to below 1 (0: even)\n"
    "  --batch N           keys in each call of get-many (32)\n"
    "  --scan-rows N       rows in each scan (100)\n"
    "  --processes N       (2)\n"
    "  --threads N         in each process (1)\n"
    "  --duration TIME     of each repetition (1s)\n"
    "  --repetitions N     (3)\n"
    "\n";

static const struct option own[] = {
    {"socket", required_argument, NULL, 'S'},    {"engine", required_argument, NULL, 'e'},
    {"foresight", required_argument, NULL, 'f'}, {"vector", required_argument, NULL, 'V'},
    {"peers", required_argument, NULL, 'P'},     {"size", required_argument, NULL, 's'},
    {"range", required_argument, NULL, 'r'},     {"key-shape", required_argument, NULL, 'K'},
    {"keys", required_argument, NULL, 'k'},      {"value-size", required_argument, NULL, 'v'},
    {"order", required_argument, NULL, 'o'},     {"workload", required_argument, NULL, 'w'},
    {"updates", required_argument, NULL, 'u'},   {"batch", required_argument, NULL, 'b'},
    {"scan-rows", required_argument, NULL, 'R'}, {"processes", required_argument, NULL, 'p'},
    {"threads", required_argument, NULL, 't'},   {"hits", required_argument, NULL, 'H'},
    {"zipf", required_argument, NULL, 'z'},      {0},
};

/* Choices whose defaults depend on others. */
struct choices {
    unsigned engine;
    unsigned form;
    unsigned shape;
    unsigned workload;
    bool value_size; /* was given */
};

static unsigned small_count(const char *option, unsigned min, unsigned max)
{
    return (unsigned)bench_parse_count(option, optarg, min, max);
}

static void take_option(int option, struct bench_plan *plan, struct choices *choices)
{
    switch (option) {
    case 'S':
        plan->store.socket = optarg;
        break;
    case 'e':
        choices->engine = bench_parse_choice("--engine", optarg, fsi_engine_names);
        break;
    case 'f':
        choices->form = bench_parse_choice("--foresight", optarg, fsi_form_names);
        break;
    case 'V':
        plan->vector =
            bench_vector_require(bench_parse_choice("--vector", optarg, fsi_vector_names));
        break;
    case 'P':
        plan->peers = bench_peers_parse(optarg);
        break;
    case 's':
        plan->keys.size = bench_parse_count("--size", optarg, 1, BENCH_RANGE_MAX / 2);
        break;
    case 'r':
        plan->keys.range = bench_parse_count("--range", optarg, 1, BENCH_RANGE_MAX);
        break;
    case 'K':
        choices->shape = bench_parse_choice("--key-shape", optarg, bench_shape_names);
        break;
    case 'k':
        plan->keys.file = optarg;
        break;
    case 'v':
        plan->store.value_size = bench_parse_bytes("--value-size", optarg, 0, FS_VALUE_MAX);
        choices->value_size = true;
        break;
    case 'o':
        plan->keys.order =
            (enum bench_order)bench_parse_choice("--order", optarg, bench_order_names);
        break;
    case 'w':
        choices->workload = bench_parse_choice("--workload", optarg, bench_workload_names);
        break;
    case 'u':
        plan->work.updates = bench_parse_percent("--updates", optarg);
        break;
    case 'H':
        plan->hits = (int)bench_parse_percent("--hits", optarg);
        break;
    case 'z':
        plan->theta = bench_parse_theta("--zipf", optarg);
        break;
    case 'b':
        plan->work.batch_keys = small_count("--batch", 1, BENCH_BATCH);
        break;
    case 'R':
        plan->work.scan_rows = small_count("--scan-rows", 1, 100000);
        break;
    case 'p':
        plan->work.processes = small_count("--processes", 1, WORKERS_MAX);
        break;
    default:
        plan->work.threads = small_count("--threads", 1, WORKERS_MAX);
    }
}

static void settle_work(struct bench_plan *plan, unsigned chosen)
{
    struct bench_work *const work = &plan->work;
    const unsigned implied = work->updates == UNSET ? BENCH_WORKLOAD_GET : BENCH_WORKLOAD_UPDATE;

    work->workload = (enum bench_workload)(chosen == UNSET ? implied : chosen);

    const char *const name = bench_workload_names[work->workload];
    const unsigned usual = work->workload == BENCH_WORKLOAD_UPDATE      ? 50
                           : work->workload == BENCH_WORKLOAD_OVERWRITE ? 100
                                                                        : 0;

    if (work->updates == UNSET)
        work->updates = usual;
    if (work->updates && !usual)
        bench_fail("--updates goes with the update and overwrite workloads, not with %s", name);
    if (work->workload == BENCH_WORKLOAD_GET_BUSY)
        work->updates = 100;
    if (usual && !work->updates) /* LMDB may then keep one read transaction */
        work->workload = BENCH_WORKLOAD_GET;
    if (work->processes * work->threads > WORKERS_MAX)
        bench_fail("--processes times --threads is more than %u", WORKERS_MAX);
    if (bench_workload_role(work->workload, 1) && work->processes * work->threads < 2)
        bench_fail("%s needs at least 2 processes or threads, one for each role", name);
    if (bench_workload_needs_order(work->workload) && plan->peers >> BENCH_STORE_REDIS & 1)
        bench_fail("Redis keeps its keys in no order, so it cannot run %s", name);
    work->duration_ns = plan->options.duration_ns;
    work->seed = plan->options.seed;
}

static void settle_keys(struct bench_plan *plan, unsigned shape)
{
    struct bench_keys_spec *const keys = &plan->keys;
    const enum bench_workload workload = plan->work.workload;
    const bool all_loaded =
        workload == BENCH_WORKLOAD_OVERWRITE || workload == BENCH_WORKLOAD_COUNTER;

    if (keys->file && shape != UNSET)
        bench_fail("give either --keys or --key-shape");
    if (keys->file || shape != UNSET)
        keys->shape = keys->file ? BENCH_SHAPE_FILE : (enum bench_shape)shape;
    if (bench_workload_appends(workload) && !bench_shape_is_computed(keys->shape))
        bench_fail("%s makes new keys, so it needs --key-shape integer, user or url",
                   bench_workload_names[workload]);
    if (all_loaded) {
        if (keys->size && keys->range && keys->size != keys->range)
            bench_fail("%s works on the loaded keys alone, so --range must equal --size",
                       bench_workload_names[workload]);
        keys->size = keys->range = keys->size ? keys->size : keys->range;
    }
    if (!keys->file && !keys->size)
        keys->size = keys->range ? (keys->range + 1) / 2 : DEFAULT_SIZE;
    if (!keys->file && !keys->range)
        keys->range = all_loaded ? keys->size : 2 * keys->size;
    keys->seed = plan->options.seed;
}

static void check_draws(const struct bench_plan *plan)
{
    const enum bench_workload workload = plan->work.workload;
    const char *const name = bench_workload_names[workload];

    if (plan->hits >= 0 && bench_workload_writes(workload))
        bench_fail("--hits goes with the get, get-many and scan workloads, not with %s", name);
    if (plan->theta > 0 && bench_workload_appends(workload))
        bench_fail("%s draws no keys, so it takes no --zipf", name);
}

static void settle_store(struct bench_plan *plan, bool value_size_given)
{
    if (plan->store.socket && plan->options.no_huge_pages)
        bench_fail("--no-huge-pages needs a private daemon, so it does not go with --socket");
    if (plan->work.workload != BENCH_WORKLOAD_COUNTER)
        return;
    if (value_size_given)
        bench_fail("a counter is as long as its digits, so it takes no --value-size");
    bench_store_use_counters(&plan->store);
}

struct bench_plan bench_plan_parse(int argc, char **argv)
{
    struct bench_plan plan = {
        .options = {.duration_ns = FSI_SECOND, .repetitions = 3, .seed = 1},
        .store = {.kind = BENCH_STORE_FSD, .value_size = sizeof(uint64_t)},
        .work =
            {.processes = 2, .threads = 1, .updates = UNSET, .batch_keys = 32, .scan_rows = 100},
        .hits = -1,
    };
    struct choices choices = {0, UNSET, UNSET, UNSET, false};
    int option;

    optind = 0;
    while ((option = bench_option_next(argc, argv, own, usage, &plan.options)))
        take_option(option, &plan, &choices);
    plan.store.flags = bench_engine_flags[choices.engine] |
                       (choices.form == UNSET ? 0 : bench_form_flags[choices.form]);
    if (plan.store.flags & FS_ENGINE_WIDE &&
        plan.store.flags & (FS_FORESIGHT_SIMD | FS_FORESIGHT_OFF))
        bench_fail("the wide engine has one form, validate; for %s give --engine nhs or fraser",
                   fsi_form_names[choices.form]);
    settle_work(&plan, choices.workload);
    settle_keys(&plan, choices.shape);
    settle_store(&plan, choices.value_size);
    check_draws(&plan);
    return plan;
}
