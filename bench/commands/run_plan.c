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
    "  --key-shape SHAPE   integer, user or path (integer)\n"
    "  --keys FILE         take the keys from a file, one a line; - is standard input\n"
    "  --value-size BYTES  (8)\n"
    "  --order ORDER       load in random, ascending or descending order (random)\n"
    "\n"
    "  --workload WORK     get, get-many, scan, update, overwrite, append or queue\n"
    "                      (get, or update if --updates is given)\n"
    "  --updates PERCENT   writes among the calls of update (50) or overwrite (100)\n"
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
    {"threads", required_argument, NULL, 't'},   {0},
};

/* Choices whose defaults depend on others. */
struct choices {
    unsigned engine;
    unsigned form;
    unsigned shape;
    unsigned workload;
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
        break;
    case 'o':
        plan->keys.order =
            (enum bench_order)bench_parse_choice("--order", optarg, bench_order_names);
        break;
    case 'w':
        choices->workload = bench_parse_choice("--workload", optarg, bench_workload_names);
        break;
    case 'u':
        if (*optarg && optarg[strlen(optarg) - 1] == '%')
            optarg[strlen(optarg) - 1] = '\0';
        plan->work.updates = small_count("--updates", 0, 100);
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
    if (usual && !work->updates) /* LMDB may then keep one read transaction */
        work->workload = BENCH_WORKLOAD_GET;
    if (work->processes * work->threads > WORKERS_MAX)
        bench_fail("--processes times --threads is more than %u", WORKERS_MAX);
    if (bench_workload_appends(work->workload) && work->processes * work->threads < 2)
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

    if (keys->file && shape != UNSET)
        bench_fail("give either --keys or --key-shape");
    if (keys->file || shape != UNSET)
        keys->shape = keys->file ? BENCH_SHAPE_FILE : (enum bench_shape)shape;
    if (bench_workload_appends(workload) && keys->shape > BENCH_SHAPE_USER)
        bench_fail("%s makes new keys, so it needs --key-shape integer or user",
                   bench_workload_names[workload]);
    if (workload == BENCH_WORKLOAD_OVERWRITE) {
        if (keys->size && keys->range && keys->size != keys->range)
            bench_fail("overwrite works on the loaded keys alone, so --range must equal --size");
        keys->size = keys->range = keys->size ? keys->size : keys->range;
    }
    if (!keys->file && !keys->size)
        keys->size = keys->range ? (keys->range + 1) / 2 : DEFAULT_SIZE;
    if (!keys->file && !keys->range)
        keys->range = workload == BENCH_WORKLOAD_OVERWRITE ? keys->size : 2 * keys->size;
    keys->seed = plan->options.seed;
}

struct bench_plan bench_plan_parse(int argc, char **argv)
{
    struct bench_plan plan = {
        .options = {.duration_ns = BENCH_SECOND, .repetitions = 3, .seed = 1},
        .store = {.kind = BENCH_STORE_FSD, .value_size = sizeof(uint64_t)},
        .work =
            {.processes = 2, .threads = 1, .updates = UNSET, .batch_keys = 32, .scan_rows = 100},
    };
    struct choices choices = {0, UNSET, UNSET, UNSET};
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
    return plan;
}
