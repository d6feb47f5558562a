#include "bench/paper/plan.h"

#include "bench/common/parse.h"
#include "bench/common/process.h"
#include "bench/paper/lists/list.h"
#include "bench/paper/team.h"

#include <getopt.h>
#include <stdlib.h>
#include <string.h>

const char *const paper_step_names[] = {"micro",   "cache",  "simulate", "txn",
                                        "compare", "charts", NULL};
const char *const paper_workload_names[] = {"ycsb-a", "ycsb-b", "ycsb-c", "tpcc", NULL};

static const char *const command_names[] = {"micro", "cache", "txn", "paper", NULL};
static const char *const preset_names[] = {"quick", "full", NULL};
static const char *const summaries[] = {
    "Throughput and bytes per element of four skiplists, with and without Foresight.",
    "Cache events per operation of four skiplists, with and without Foresight.",
    "YCSB and TPC-C under two-phase locking, on tables indexed by skiplists.",
    ("Checks each claim of \"Skiplists with Foresight\" on this machine, and draws the charts.\n"
     "It goes on from the results that the directory already holds."),
};

enum {
    MICRO = 1U << PAPER_COMMAND_MICRO,
    CACHE = 1U << PAPER_COMMAND_CACHE,
    TXN = 1U << PAPER_COMMAND_TXN,
    PAPER = 1U << PAPER_COMMAND_PAPER,
    ANY = MICRO | CACHE | TXN | PAPER
};

static const struct spec {
    int letter; /* for getopt_long() only; there are no short options but -h */
    unsigned commands;
    const char *option;
    const char *argument;
    const char *help;
} specs[] = {
    {'p', ANY, "--preset", "NAME", "quick (the default) or full"},
    {'D', PAPER, "--directory", "DIR", "where results and charts go (fsbench-paper)"},
    {'S', PAPER, "--steps", "LIST", "of micro, cache, simulate, txn, compare, charts (all)"},
    {'C', PAPER, "--compare", "FILE",
     "chart this output of `fsbench compare` instead of a new one"},
    {'l', ANY, "--lists", "LIST", "of pugh, herlihy, fraser, nhs (all; for txn, fraser)"},
    {'f', ANY, "--forms", "LIST", "of off, validate, simd, and Pugh's on (all)"},
    {'w', ANY, "--workers", "LIST", "thread counts; pugh always has one"},
    {'r', ANY, "--repetitions", "N", "of each form, in turns (5)"},
    {'s', ANY & ~TXN, "--sizes", "LIST", "elements, such as 2^7,2^20; keys span twice as many"},
    {'u', ANY & ~TXN, "--updates", "LIST", "percentages of inserts and deletes (0,5,50)"},
    {'d', ANY & ~TXN, "--duration", "TIME", "of one repetition (40ms; full: 500ms)"},
    {'e', CACHE | PAPER, "--events", "LIST", "libpfm event names; A+B adds two (the paper's)"},
    {'m', CACHE, "--simulate", NULL, "simulate the caches with Valgrind instead of counting"},
    {'c', CACHE | PAPER, "--caches", "LIST", "simulated last-level sizes (1280K; full: and 48M)"},
    {'n', CACHE | PAPER, "--operations", "N", "in one simulation (10k; full: 100k)"},
    {'W', TXN | PAPER, "--workloads", "LIST", "of ycsb-a, ycsb-b, ycsb-c, tpcc (all)"},
    {'R', TXN | PAPER, "--rows", "LIST", "in YCSB's table (10M; full: and 32M)"},
    {'t', TXN | PAPER, "--transactions", "N", "until one worker has done N (10k; full: 100k)"},
    {'z', TXN | PAPER, "--theta", "X", "YCSB's Zipfian skew, from 0 to below 1 (0.6)"},
    {'x', ANY, "--seed", "N", "of the keys and operations (1)"},
    {'F', ANY & ~PAPER, "--format", "NAME", "table, csv or json"},
    {'j', ANY & ~PAPER, "--json", NULL, "the same as --format json"},
    {'o', ANY & ~PAPER, "--output", "FILE", "save as it goes: JSON if named *.json, else CSV"},
    {'g', ANY & ~PAPER, "--resume", NULL, "keep what FILE holds and measure the rest"},
    {'q', ANY, "--quiet", NULL, "show no progress"},
    {'h', ANY, "--help", NULL, "show this"},
};

static _Noreturn void help(enum paper_command command)
{
    printf("Usage: fsbench %s [OPTION]...\n%s\n\n", command_names[command], summaries[command]);
    for (const struct spec *spec = specs; spec < specs + COUNT_OF(specs); spec++)
        if (spec->commands >> command & 1)
            printf("  %s %-*s %s\n", spec->option, 17 - (int)strlen(spec->option),
                   spec->argument ? spec->argument : "", spec->help);
    printf("\nA LIST is joined by commas. See fsbench-paper(1).\n");
    bench_exit(0);
}

static struct paper_counts parse_counts(const char *option, const char *text, uint64_t min,
                                        uint64_t max)
{
    struct paper_counts counts;

    counts.count = bench_parse_list(option, text, bench_parse_count, min, max, counts.values,
                                    COUNT_OF(counts.values));
    return counts;
}

static struct paper_counts parse_caches(const char *option, const char *text)
{
    struct paper_counts caches;

    caches.count = bench_parse_list(option, text, bench_parse_bytes, 1 << 16, 1 << 30,
                                    caches.values, COUNT_OF(caches.values));
    for (size_t i = 0; i < caches.count; i++) {
        const uint64_t bytes = caches.values[i];

        if (bytes % 1024 != 0 || bytes >> __builtin_ctzll(bytes) > 32)
            bench_fail("%s: a cache is a power of two times at most 32 ways, such as 1280K",
                       option);
    }
    return caches;
}

static void apply(struct paper_plan *plan, const struct spec *spec, const char *text)
{
    const char *const option = spec->option;

    if (spec->argument && !*text)
        bench_fail("%s needs a value", option);
    switch (spec->letter) {
    case 'p':
        plan->full = bench_parse_choice(option, text, preset_names) == 1;
        break;
    case 'D':
        plan->directory = text;
        break;
    case 'S':
        plan->steps = bench_parse_choices(option, text, paper_step_names);
        break;
    case 'C':
        plan->compare = text;
        break;
    case 'l':
        plan->lists = bench_parse_choices(option, text, paper_kind_names);
        break;
    case 'f':
        plan->forms = bench_parse_choices(option, text, paper_form_names);
        break;
    case 'w':
        plan->workers = parse_counts(option, text, 1, PAPER_WORKERS_MAX);
        break;
    case 'r':
        plan->repetitions = (unsigned)bench_parse_count(option, text, 1, 1000);
        break;
    case 's':
        plan->sizes = parse_counts(option, text, 1, 1 << 29);
        break;
    case 'u':
        plan->updates = parse_counts(option, text, 0, 100);
        break;
    case 'd':
        plan->duration_ns = bench_parse_duration(option, text);
        break;
    case 'e':
        plan->events = text;
        break;
    case 'm':
        plan->simulate = true;
        break;
    case 'c':
        plan->caches = parse_caches(option, text);
        break;
    case 'n':
        plan->operations = bench_parse_count(option, text, 1, 1000000000);
        break;
    case 'W':
        plan->workloads = bench_parse_choices(option, text, paper_workload_names);
        break;
    case 'R':
        plan->rows = parse_counts(option, text, 100, 1 << 29);
        break;
    case 't':
        plan->transactions = bench_parse_count(option, text, 1, 100000000);
        break;
    case 'z':
        plan->theta = bench_parse_theta(option, text);
        break;
    case 'x':
        plan->seed = bench_parse_count(option, text, 0, INT64_MAX);
        break;
    case 'F':
        plan->format = (enum paper_format)bench_parse_choice(option, text, paper_format_names);
        break;
    case 'j':
        plan->format = PAPER_JSON;
        break;
    case 'o':
        plan->output = text;
        break;
    case 'g':
        plan->resume = true;
        break;
    case 'q':
        plan->quiet = true;
        break;
    default:
        help(plan->command);
    }
}

static void settle_conflicts(struct paper_plan *plan, bool format_given)
{
    const char *const suffix = plan->output ? strrchr(plan->output, '.') : NULL;

    if (plan->output && !format_given)
        plan->format = suffix && strcmp(suffix, ".json") == 0 ? PAPER_JSON : PAPER_CSV;
    if (plan->resume && (!plan->output || plan->format == PAPER_TABLE))
        bench_fail("--resume needs --output with a CSV or JSON file");
    if (plan->simulate &&
        (plan->events || plan->duration_ns || plan->workers.count || plan->repetitions))
        bench_fail("--simulate runs one worker once for --operations, so it takes none of "
                   "--events, --duration, --workers and --repetitions");
    if (plan->command == PAPER_COMMAND_CACHE && !plan->simulate &&
        (plan->caches.count || plan->operations))
        bench_fail("--caches and --operations need --simulate");
}

struct paper_plan paper_plan_parse(int argc, char **argv)
{
    struct paper_plan plan = {
        .command = (enum paper_command)bench_parse_choice("command", argv[0], command_names),
        .seed = 1,
        .theta = PAPER_DEFAULT_THETA,
        .steps = (1U << PAPER_STEP_COUNT) - 1,
        .directory = "fsbench-paper",
    };
    struct option options[COUNT_OF(specs) + 1] = {0};
    size_t count = 0;
    bool format_given = false;

    for (const struct spec *spec = specs; spec < specs + COUNT_OF(specs); spec++)
        if (spec->commands >> plan.command & 1)
            options[count++] =
                (struct option){spec->option + 2, spec->argument ? required_argument : no_argument,
                                NULL, spec->letter};
    optind = 0;
    for (int letter, at = 1; (letter = getopt_long(argc, argv, "+:h", options, NULL)) != -1;
         at = optind) {
        const struct spec *spec = specs;

        if (letter == ':')
            bench_fail("%s needs a value", argv[at]);
        if (letter == '?')
            bench_fail("%s has no option %s; see fsbench %s --help", argv[0], argv[at], argv[0]);
        while (spec->letter != letter)
            spec++;
        format_given |= letter == 'F' || letter == 'j';
        apply(&plan, spec, optarg);
    }
    if (optind < argc)
        bench_fail("unexpected argument '%s'; see fsbench %s --help", argv[optind], argv[0]);
    settle_conflicts(&plan, format_given);
    return plan;
}
