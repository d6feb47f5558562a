memory_tests = tests/memory/memory tests/memory/soak
check_PROGRAMS += $(memory_tests)
TESTS += $(memory_tests)

tests_memory_memory_SOURCES = tests/memory/cases.h tests/memory/main.c tests/memory/caches.c \
	tests/memory/costs.c tests/memory/fragments.c tests/memory/queue.c tests/memory/refusals.c \
	tests/memory/stalls.c
tests_memory_memory_CFLAGS = $(TEST_CFLAGS)
tests_memory_memory_LDADD = $(TEST_LDADD)
tests_memory_memory_LDFLAGS = -no-install -export-dynamic

tests_memory_soak_SOURCES = tests/memory/soak.c tests/memory/drift.c tests/memory/drift.h
tests_memory_soak_CFLAGS = $(TEST_CFLAGS)
tests_memory_soak_LDADD = daemon/libfssnapshot.la daemon/libfsbase.la $(TEST_LDADD) -lm
tests_memory_soak_LDFLAGS = -no-install
