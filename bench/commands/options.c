#include "bench/commands/options.h"

#include "bench/common/parse.h"
#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/trial/trial.h"
#include "shm/base/cpu.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>

enum {
    OPTION_DURATION = 256,
    OPTION_REPETITIONS,
    OPTION_SEED,
    OPTION_NO_HUGE_PAGES,
    OPTION_FORMAT,
    OPTION_JSON,
    OPTION_OUTPUT,
    OPTION_QUIET,
    OPTION_VERSION,
    OPTION_HELP
};

static const struct option common[] = {
    {"duration", required_argument, NULL, OPTION_DURATION},
    {"repetitions", required_argument, NULL, OPTION_REPETITIONS},
    {"seed", required_argument, NULL, OPTION_SEED},
    {"no-huge-pages", no_argument, NULL, OPTION_NO_HUGE_PAGES},
    {"format", required_argument, NULL, OPTION_FORMAT},
    {"json", no_argument, NULL, OPTION_JSON},
    {"output", required_argument, NULL, OPTION_OUTPUT},
    {"quiet", no_argument, NULL, OPTION_QUIET},
    {"version", no_argument, NULL, OPTION_VERSION},
    {"help", no_argument, NULL, OPTION_HELP},
};

static const char common_usage[] =
    "  --seed N            for keys and calls (1)\n"
    "  --no-huge-pages     deny them to every store and worker\n"
    "  --format FORMAT     table, json or csv (table); --json is --format json\n"
    "  --output FILE       write the results there\n"
    "  --quiet             show no progress\n"
    "  --help, --version\n"
    "\n"
    "Counts read as 5000, 10M or 2^20, and times as 2, 0.5s, 200ms or 1m.\n"
    "Exit status: 0, 1 if a store gave a wrong result, 2 for any other error.\n";

static void take_common(int option, const char *usage, struct bench_options *options)
{
    static const char *const formats[] = {"table", "json", "csv", NULL};

    switch (option) {
    case OPTION_DURATION:
        options->duration_ns = bench_parse_duration("--duration", optarg);
        break;
    case OPTION_REPETITIONS:
        options->repetitions =
            (unsigned)bench_parse_count("--repetitions", optarg, 1, BENCH_REPETITIONS_MAX);
        break;
    case OPTION_SEED:
        options->seed = bench_parse_count("--seed", optarg, 0, INT64_MAX);
        break;
    case OPTION_NO_HUGE_PAGES:
        /* Workers and private servers inherit this setting, and it makes MADV_COLLAPSE fail too. */
        if (prctl(PR_SET_THP_DISABLE, 1UL, 0UL, 0UL, 0UL) != 0)
            bench_fail("cannot turn huge pages off: %s", strerror(errno));
        options->no_huge_pages = true;
        break;
    case OPTION_FORMAT:
        options->format = (enum bench_format)bench_parse_choice("--format", optarg, formats);
        break;
    case OPTION_JSON:
        options->format = BENCH_FORMAT_JSON;
        break;
    case OPTION_OUTPUT:
        options->output = optarg;
        break;
    case OPTION_QUIET:
        bench_progress_silence();
        break;
    case OPTION_VERSION:
        (void)puts("fsbench " PACKAGE_VERSION);
        bench_exit(0);
    default:
        (void)printf("%s%s", usage, common_usage);
        bench_exit(0);
    }
}

int bench_option_next(int argc, char **argv, const struct option *own, const char *usage,
                      struct bench_options *options)
{
    struct option all[48] = {0};

    memcpy(all, common, sizeof common);
    for (size_t i = COUNT_OF(common); own->name && i + 1 < COUNT_OF(all); i++)
        all[i] = *own++;
    for (;;) {
        const char *const word = argv[optind ? optind : 1];
        const int option = getopt_long(argc, argv, "+:h", all, NULL);

        if (option == -1 && optind < argc)
            bench_fail("unexpected argument '%s'; see --help", argv[optind]);
        if (option == -1)
            return 0;
        if (option == ':')
            bench_fail("%s needs a value", word);
        if (option == '?')
            bench_fail("unknown or ambiguous option '%s'; see --help", word);
        if (option < OPTION_DURATION && option != 'h')
            return option;
        take_common(option, usage, options);
    }
}

uint32_t bench_peers_parse(const char *text)
{
    if (strcmp(text, "none") == 0)
        return 0;

    const uint32_t peers = bench_parse_choices("--peers", text, bench_peer_names);

    for (enum bench_store_kind kind = 0; kind < BENCH_STORE_FSD; kind++) {
        if (peers >> kind & 1 && bench_store_missing(kind))
            bench_fail("%s", bench_store_missing(kind));
    }
    return peers;
}

static enum fsi_vector widest_allowed(void)
{
    enum fsi_vector vector;

    if (!fsi_cpu_vector(&vector))
        bench_fail("FSD_VECTOR is not one of plain, avx2, avx512");
    return vector;
}

const char *bench_vector_default(void)
{
    return fsi_vector_names[widest_allowed()];
}

const char *bench_vector_require(unsigned vector)
{
    if (vector > widest_allowed())
        bench_fail("%s is more than this processor%s allows", fsi_vector_names[vector],
                   getenv("FSD_VECTOR") ? ", with FSD_VECTOR," : "");
    return fsi_vector_names[vector];
}
