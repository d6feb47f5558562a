# What every benchmark needs. Whatever links it also links $(BENCH_LDADD).
noinst_LTLIBRARIES += bench/libfsbench.la
bench_libfsbench_la_SOURCES = \
	bench/common/clock.h bench/common/random.h bench/common/zipf.h \
	bench/common/daemon.c bench/common/daemon.h \
	bench/common/histogram.c bench/common/histogram.h \
	bench/common/parse.c bench/common/parse.h \
	bench/common/process.c bench/common/process.h \
	bench/common/progress.c bench/common/progress.h \
	bench/common/server.c bench/common/server.h \
	bench/common/stats.c bench/common/stats.h
bench_libfsbench_la_CFLAGS = $(AM_CFLAGS) $(JANSSON_CFLAGS)
bench_libfsbench_la_LIBADD = shm/text/libfstext.la
BENCH_LDADD = bench/libfsbench.la libclient/libfscontrol.la libclient/libfsclient.la \
	shm/libfsshm.la $(JANSSON_LIBS)

# The benchmarks of the service, apart from main() so that the tests can link them too.
noinst_LTLIBRARIES += bench/libfsservice.la
bench_libfsservice_la_SOURCES = \
	bench/commands/claims.c bench/commands/claims_uses.c bench/commands/showing.h \
	bench/commands/claims_pace.c bench/commands/claims_sleepers.c \
	bench/commands/commands.h bench/commands/compare.c \
	bench/commands/compare_field.c bench/commands/compare_field.h \
	bench/commands/compare_plan.c bench/commands/compare_plan.h \
	bench/commands/compare_rows.c bench/commands/compare_rows.h \
	bench/commands/options.c bench/commands/options.h \
	bench/commands/print.c bench/commands/print.h \
	bench/commands/report.c bench/commands/report.h \
	bench/commands/run.c bench/commands/run_plan.c bench/commands/run_plan.h \
	bench/keys/deck.c bench/keys/deck.h bench/keys/spell.c bench/keys/spell.h \
	bench/keys/file.c bench/keys/keys.c bench/keys/keys.h bench/keys/paths.c bench/keys/table.h \
	bench/keys/text.c bench/keys/text.h \
	bench/scenes/jobs.c bench/scenes/jobs.h bench/scenes/scene.c bench/scenes/scene.h \
	bench/scenes/pace.c bench/scenes/pace.h bench/scenes/sleep_meter.c bench/scenes/sleep_meter.h \
	bench/scenes/sharing.c bench/scenes/sharing.h bench/scenes/sleepers.c bench/scenes/sleepers.h \
	bench/stores/fsd.c bench/stores/pair.h bench/stores/store.c bench/stores/store.h \
	bench/stores/counter.h bench/stores/warm.c \
	bench/trial/contents.c bench/trial/contents.h bench/trial/crew.c bench/trial/crew.h \
	bench/trial/ends.c bench/trial/roles.h bench/trial/spread.c \
	bench/trial/filling.c bench/trial/filling.h bench/trial/handoff.c bench/trial/handoff.h \
	bench/trial/stalls.c bench/trial/stalls.h \
	bench/trial/syscalls.c bench/trial/syscalls.h bench/trial/trial.c bench/trial/trial.h \
	bench/trial/workload.c bench/trial/workload.h
bench_libfsservice_la_CFLAGS = $(AM_CFLAGS) $(JANSSON_CFLAGS) $(XXHASH_CFLAGS)
bench_libfsservice_la_LIBADD = $(XXHASH_LIBS) -lm
if HAVE_LMDB
bench_libfsservice_la_SOURCES += bench/stores/lmdb.c
bench_libfsservice_la_LIBADD += $(LMDB_LIBS)
endif
if HAVE_HIREDIS
bench_libfsservice_la_SOURCES += bench/stores/redis.c \
	bench/stores/redis_server.c bench/stores/redis_server.h
bench_libfsservice_la_LIBADD += $(HIREDIS_LIBS)
endif

# Hit ratios, which use both those and the paper's charts.
noinst_LTLIBRARIES += bench/libfshits.la
bench_libfshits_la_SOURCES = bench/hits/hits.c bench/hits/hits.h \
	bench/hits/replay.c bench/hits/replay.h bench/hits/trace.c bench/hits/trace.h
bench_libfshits_la_CFLAGS = $(AM_CFLAGS) $(JANSSON_CFLAGS)
if HAVE_HIREDIS
bench_libfshits_la_SOURCES += bench/hits/redis.c
endif

bin_PROGRAMS += bench/fsbench
bench_fsbench_SOURCES = bench/main.c
bench_fsbench_LDADD = bench/libfshits.la bench/paper/libfspaper.la bench/libfsservice.la \
	$(BENCH_LDADD)

dist_man_MANS += bench/fsbench.1
fsbenchcompletiondir = $(bashcompletiondir)
dist_fsbenchcompletion_DATA = bench/completion/fsbench
EXTRA_DIST += bench/demo bench/python/cluster.py bench/python/common.py bench/python/compare.py \
	bench/python/mirror.py

run_python = PATH=$(abs_builddir)/daemon:$(abs_builddir)/daemon/mirror/.libs:$$PATH \
	LD_LIBRARY_PATH=$(abs_builddir)/libclient/.libs PYTHONPATH=$(abs_builddir)/python/site $(PYTHON) -B

.PHONY: mirror-speed python-speed
mirror-speed: all wheel
	@$(run_python) $(srcdir)/bench/python/mirror.py
python-speed: all wheel
	@$(run_python) $(srcdir)/bench/python/compare.py
