fault_tests = tests/faults/faults tests/faults/beyond_4gib tests/faults/namespaces \
	tests/faults/no_system_calls tests/faults/wall_clock
# A sanitizer's shadow memory can be neither locked nor limited, and it needs calls that are
# filtered in kernels.c.
if !SANITIZERS
fault_tests += tests/faults/hosts tests/faults/kernels
endif
check_PROGRAMS += $(fault_tests)
TESTS += $(fault_tests)

tests_faults_faults_SOURCES = tests/faults/cases.h tests/faults/main.c tests/faults/ascending.c \
	tests/faults/attachments.c tests/faults/deaths.c tests/faults/load.c tests/faults/many_maps.c \
	tests/faults/memory.c tests/faults/workers.c
tests_faults_faults_CFLAGS = $(TEST_CFLAGS)
tests_faults_faults_LDADD = $(TEST_LDADD)
tests_faults_faults_LDFLAGS = -no-install

tests_faults_beyond_4gib_SOURCES = tests/faults/beyond_4gib.c
tests_faults_beyond_4gib_CFLAGS = $(TEST_CFLAGS)
tests_faults_beyond_4gib_LDADD = $(TEST_LDADD)
tests_faults_beyond_4gib_LDFLAGS = -no-install

tests_faults_hosts_SOURCES = tests/faults/hosts.c tests/faults/refusal.h
tests_faults_hosts_CFLAGS = $(TEST_CFLAGS)
tests_faults_hosts_LDADD = $(TEST_LDADD)
tests_faults_hosts_LDFLAGS = -no-install

tests_faults_kernels_SOURCES = tests/faults/kernels.c tests/faults/refusal.h
tests_faults_kernels_CFLAGS = $(TEST_CFLAGS)
tests_faults_kernels_LDADD = $(TEST_LDADD)
tests_faults_kernels_LDFLAGS = -no-install

tests_faults_namespaces_SOURCES = tests/faults/namespaces.c
tests_faults_namespaces_CFLAGS = $(TEST_CFLAGS)
tests_faults_namespaces_LDADD = $(TEST_LDADD)
tests_faults_namespaces_LDFLAGS = -no-install

tests_faults_no_system_calls_SOURCES = tests/faults/no_system_calls.c
tests_faults_no_system_calls_CFLAGS = $(TEST_CFLAGS)
tests_faults_no_system_calls_LDADD = $(TEST_LDADD)
tests_faults_no_system_calls_LDFLAGS = -no-install

tests_faults_wall_clock_SOURCES = tests/faults/wall_clock.c tests/faults/clock_shim.c
tests_faults_wall_clock_CFLAGS = $(TEST_CFLAGS)
tests_faults_wall_clock_LDADD = $(TEST_LDADD)
tests_faults_wall_clock_LDFLAGS = -no-install
EXTRA_tests_faults_wall_clock_DEPENDENCIES = tests/faults/clock_shim.so

# Built without $(CFLAGS): what is preloaded must not depend on a sanitizer's run-time.
CLEANFILES += tests/faults/clock_shim.so
tests/faults/clock_shim.so: tests/faults/clock_shim.c
	$(AM_V_CC)$(MKDIR_P) $(@D) && $(CC) -shared -fPIC -o $@ $(srcdir)/tests/faults/clock_shim.c
