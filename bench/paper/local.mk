# The paper's evaluation: fsbench micro, cache, txn and paper. It needs $(BENCH_LDADD) after it.
noinst_LTLIBRARIES += bench/paper/libfspaper.la
bench_paper_libfspaper_la_SOURCES = \
	bench/paper/arena.c bench/paper/arena.h \
	bench/paper/cell.c bench/paper/cell.h \
	bench/paper/paper.c bench/paper/paper.h \
	bench/paper/plan.c bench/paper/plan.h \
	bench/paper/preset.c \
	bench/paper/spawn.c bench/paper/spawn.h \
	bench/paper/team.c bench/paper/team.h \
	bench/paper/lists/herlihy.c \
	bench/paper/lists/list.c bench/paper/lists/list.h \
	bench/paper/lists/pool.c bench/paper/lists/pool.h \
	bench/paper/lists/pugh.c \
	bench/paper/lists/served.c \
	bench/paper/lists/tower.c bench/paper/lists/tower.h \
	bench/paper/micro/cache.c \
	bench/paper/micro/counter.c bench/paper/micro/counter.h \
	bench/paper/micro/micro.c \
	bench/paper/micro/simulate.c \
	bench/paper/micro/subject.c bench/paper/micro/subject.h \
	bench/paper/micro/sweep.c bench/paper/micro/sweep.h \
	bench/paper/txn/driver.c bench/paper/txn/driver.h \
	bench/paper/txn/session.c bench/paper/txn/session.h \
	bench/paper/txn/tpcc.h \
	bench/paper/txn/tpcc_audit.c \
	bench/paper/txn/tpcc_load.c \
	bench/paper/txn/tpcc_transact.c \
	bench/paper/txn/txn.c bench/paper/txn/txn.h \
	bench/paper/txn/ycsb.c bench/paper/txn/ycsb.h \
	bench/paper/report/chart_bars.c \
	bench/paper/report/chart_curves.c \
	bench/paper/report/claims.c bench/paper/report/claims.h \
	bench/paper/report/plot.c bench/paper/report/plot.h \
	bench/paper/report/results.c bench/paper/report/results.h \
	bench/paper/report/rows.c bench/paper/report/rows.h \
	bench/paper/report/rows_file.c
bench_paper_libfspaper_la_CFLAGS = $(AM_CFLAGS) $(JANSSON_CFLAGS) $(URCU_CFLAGS)
bench_paper_libfspaper_la_LIBADD = $(URCU_LIBS) $(PFM_LIBS) $(CSV_LIBS) -lm

dist_man_MANS += bench/paper/fsbench-paper.1
