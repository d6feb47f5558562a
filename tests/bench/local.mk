check_PROGRAMS += tests/bench/draws tests/bench/parts tests/bench/planted
TESTS += tests/bench/draws tests/bench/parts tests/bench/faults.sh tests/bench/hits.sh tests/bench/run.sh
# It runs the same trials as run.sh, many times over.
if !SANITIZERS
TESTS += tests/bench/tables.sh
endif
EXTRA_DIST += tests/bench/common.sh tests/bench/faults.sh tests/bench/hits.sh tests/bench/run.sh \
	tests/bench/tables.sh

tests_bench_parts_SOURCES = tests/bench/parts.c
tests_bench_parts_CFLAGS = $(TEST_CFLAGS)
tests_bench_parts_LDADD = bench/libfsservice.la $(BENCH_LDADD) $(TEST_LDADD)
tests_bench_parts_LDFLAGS = -no-install

tests_bench_draws_SOURCES = tests/bench/draws.c
tests_bench_draws_CFLAGS = $(TEST_CFLAGS)
tests_bench_draws_LDADD = $(tests_bench_parts_LDADD)
tests_bench_draws_LDFLAGS = -no-install

tests_bench_planted_SOURCES = tests/bench/planted.c bench/main.c
tests_bench_planted_CFLAGS = $(BASE_CFLAGS)
tests_bench_planted_LDADD = $(bench_fsbench_LDADD)
tests_bench_planted_LDFLAGS = -no-install \
	-Wl,--wrap=fs_add,--wrap=fs_put,--wrap=fs_delete,--wrap=fs_get,--wrap=fs_incr
