#include "bench/commands/compare_plan.h"

#include "bench/common/clock.h"
#include "bench/common/parse.h"
#include "bench/common/process.h"
#include "shm/base/cpu.h"
#include "shm/base/kind.h"

#include <errno.h>
#include <unistd.h>

static const char usage[] =
    "Usage: fsbench compare [OPTION...]\n"
    "\n"
    "Measures fsd, LMDB and Redis on the same keys, and holds fsd to its targets.\n"
    "The whole table takes some minutes, and at 2^24 keys many GiB of memory.\n"
    "\n"
    "  --sizes LIST        keys to load (2^20,2^24)\n"
    "  --rows LIST         of get, get-2, get-hit, get-many, scan, memory, overwrite,\n"
    "                      get-busy, update, churn, queue, append, counter, adapter,\n"
    "                      adapter-overwrite, adapter-append and adapter-counter; the\n"
    "                      first four also with -user, -url or -path added (all)\n"
    "  --shapes LIST       of integer, user, url and path: only their rows, and get,\n"
    "                      get-2, get-hit and get-many then mean each of them (all)\n"
    "  --peers LIST        lmdb, redis, all or none (those that are there)\n"
    "  --redis-limit N     leave Redis out above this size (2^20)\n"
    "  --engine ENGINE     wide, nhs or fraser (wide)\n"
    "  --vector LIST       run fsd with each of avx512, avx2 and plain (the widest)\n"
    "  --paths FILE        keys of the -path rows, twice the size (this host's)\n"
    "  --churn TIME        how long the row churn writes (1m)\n"
    "  --duration TIME     of each repetition (250ms)\n"
    "  --repetitions N     (5)\n";

static const struct option own[] = {
    {"sizes", required_argument, NULL, 's'},       {"rows", required_argument, NULL, 'r'},
    {"shapes", required_argument, NULL, 'K'},      {"peers", required_argument, NULL, 'P'},
    {"redis-limit", required_argument, NULL, 'l'}, {"engine", required_argument, NULL, 'e'},
    {"vector", required_argument, NULL, 'V'},      {"paths", required_argument, NULL, 'p'},
    {"churn", required_argument, NULL, 'c'},       {0},
};

static uint32_t parse_rows(const char *text)
{
    const char *names[BENCH_COMPARE_ROWS + 1] = {NULL};

    for (size_t i = 0; i < BENCH_COMPARE_ROWS; i++)
        names[i] = bench_compare_rows[i].name;
    return bench_parse_choices("--rows", text, names);
}

static bool is_named(uint32_t rows, const char *name)
{
    for (size_t i = 0; name && i < BENCH_COMPARE_ROWS; i++) {
        if (strcmp(bench_compare_rows[i].name, name) == 0)
            return rows >> i & 1;
    }
    return false;
}

static uint32_t rows_of_shapes(uint32_t named, uint32_t shapes)
{
    uint32_t rows = 0;

    for (size_t i = 0; i < BENCH_COMPARE_ROWS; i++) {
        const struct bench_compare_row *const row = &bench_compare_rows[i];

        if (shapes >> row->shape & 1 && (named >> i & 1 || is_named(named, row->kin)))
            rows |= 1U << i;
    }
    if (!rows)
        bench_fail("none of those --rows has keys of those --shapes");
    return rows;
}

static void take_vectors(struct bench_comparison *plan, const char *text)
{
    const uint32_t chosen = bench_parse_choices("--vector", text, fsi_vector_names);

    plan->vector_count = 0;
    for (unsigned vector = COUNT_OF(plan->vectors); vector-- > 0;) {
        if (chosen >> vector & 1)
            plan->vectors[plan->vector_count++] = bench_vector_require(vector);
    }
}

struct bench_comparison bench_comparison_parse(int argc, char **argv)
{
    struct bench_comparison plan = {
        .options = {.duration_ns = 250 * FSI_MS, .repetitions = 5, .seed = 1},
        .sizes = {1U << 20, 1U << 24},
        .size_count = 2,
        .rows = UINT32_MAX,
        .vectors = {bench_vector_default()},
        .vector_count = 1,
        .churn_ns = 60 * FSI_SECOND,
        .redis_limit = 1U << 20,
    };
    uint32_t shapes = 0;
    unsigned engine = 0;
    int option;

    for (enum bench_store_kind kind = 0; kind < BENCH_STORE_FSD; kind++)
        plan.peers |= bench_store_missing(kind) ? 0 : 1U << kind;
    optind = 0;
    while ((option = bench_option_next(argc, argv, own, usage, &plan.options))) {
        if (option == 's')
            plan.size_count =
                bench_parse_list("--sizes", optarg, bench_parse_count, 1, BENCH_RANGE_MAX / 2,
                                 plan.sizes, COUNT_OF(plan.sizes));
        else if (option == 'r')
            plan.rows = parse_rows(optarg);
        else if (option == 'K')
            shapes = bench_parse_choices("--shapes", optarg, bench_shape_names);
        else if (option == 'P')
            plan.peers = bench_peers_parse(optarg);
        else if (option == 'l')
            plan.redis_limit = bench_parse_count("--redis-limit", optarg, 1, BENCH_RANGE_MAX);
        else if (option == 'e')
            engine = bench_parse_choice("--engine", optarg, fsi_engine_names);
        else if (option == 'V')
            take_vectors(&plan, optarg);
        else if (option == 'p')
            plan.paths = optarg;
        else
            plan.churn_ns = bench_parse_duration("--churn", optarg);
    }
    if (shapes)
        plan.rows = rows_of_shapes(plan.rows, shapes);
    /* Check this now, since its rows run last, minutes from now. */
    if (plan.paths && strcmp(plan.paths, "-") != 0 && access(plan.paths, R_OK) != 0)
        bench_fail("%s: %s", plan.paths, strerror(errno));
    plan.engine = fsi_engine_names[engine];
    plan.engine_flag = bench_engine_flags[engine];
    return plan;
}
