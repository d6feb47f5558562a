check_PROGRAMS += tests/paper/suite
tests_paper_suite_SOURCES = tests/paper/suite.c tests/paper/suite.h tests/paper/lists.c \
	tests/paper/hazards.c tests/paper/measuring.c tests/paper/transactions.c
tests_paper_suite_CFLAGS = $(TEST_CFLAGS) $(URCU_CFLAGS)
tests_paper_suite_LDFLAGS = -no-install
tests_paper_suite_LDADD = bench/paper/libfspaper.la bench/libfsbench.la shm/libfsshm.la $(TEST_LDADD)

TESTS += tests/paper/suite tests/paper/charts.sh
# The suite has the same lists, and Valgrind cannot run a program that has a sanitizer.
if !SANITIZERS
TESTS += tests/paper/commands.sh tests/paper/simulate.sh
endif
EXTRA_DIST += tests/paper/charts.sh tests/paper/commands.sh tests/paper/simulate.sh
