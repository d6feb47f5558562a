#include "bench/commands/commands.h"
#include "bench/common/process.h"
#include "bench/hits/hits.h"
#include "bench/paper/paper.h"

#include <stdio.h>
#include <string.h>

static int dispatch(int argc, char **argv)
{
    static const struct {
        const char *name;
        int (*main)(int argc, char **argv);
    } commands[] = {{"compare", bench_compare_main},
                    {"claims", bench_claims_main},
                    {"hits", bench_hits_main},
                    {"micro", paper_main},
                    {"cache", paper_main},
                    {"txn", paper_main},
                    {"paper", paper_main}};

    if (argc < 2 || argv[1][0] == '-')
        return bench_run_main(argc, argv);
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(argv[1], commands[i].name) == 0)
            return commands[i].main(argc - 1, argv + 1);
    }
    bench_fail("unknown command '%s'; see fsbench --help", argv[1]);
}

int main(int argc, char **argv)
{
    bench_process_init();

    const int status = dispatch(argc, argv);

    if (fflush(stdout) != 0 || ferror(stdout))
        bench_fail("cannot write to standard output");
    return status;
}
