# docs/guarantees.md says what these prove.
crash_programs = tests/crash/test_crash tests/crash/checked_fsd tests/crash/torture \
	tests/crash/poisoning_fsd
check_PROGRAMS += $(crash_programs)
TESTS += tests/crash/test_crash

if SANITIZERS
CRASH_SANITIZED = true
else
CRASH_SANITIZED = false
endif

tests_crash_test_crash_SOURCES = tests/crash/main.c tests/crash/cases.h \
	tests/crash/test_adapter.c tests/crash/test_caches.c tests/crash/test_checker.c \
	tests/crash/test_churn.c tests/crash/test_histories.c tests/crash/test_losses.c \
	tests/crash/test_names.c tests/crash/test_steps.c \
	tests/crash/oracle/call.c tests/crash/oracle/call.h \
	tests/crash/oracle/ledger.c tests/crash/oracle/ledger.h \
	tests/crash/oracle/linear.c tests/crash/oracle/linear.h \
	tests/crash/oracle/sample.c tests/crash/oracle/sample.h \
	tests/crash/oracle/spec.c tests/crash/oracle/spec.h \
	tests/crash/rig/captive.c tests/crash/rig/captive.h \
	tests/crash/rig/crew.c tests/crash/rig/crew.h \
	tests/crash/rig/rival.c tests/crash/rig/rival.h \
	tests/crash/rig/stage.c tests/crash/rig/stage.h \
	tests/crash/rig/tracer.c tests/crash/rig/tracer.h \
	tests/crash/rig/victim.c tests/crash/rig/victim.h
tests_crash_test_crash_CFLAGS = $(TEST_CFLAGS) -Wno-missing-field-initializers \
	-DCRASH_SANITIZED=$(CRASH_SANITIZED)
tests_crash_test_crash_LDADD = tests/libharness.la tests/crash/libchecked_client.la \
	tests/crash/libchecked_shm.la libclient/libfscontrol.la $(CHECK_LIBS) $(JANSSON_LIBS)
# Symbols are bound at the start, so that no trace enters the dynamic linker.
tests_crash_test_crash_LDFLAGS = -static -Wl,-z,now

# The checked library and daemon: the product's source with assertions, poisoning and fault points,
# in any configuration.
check_LTLIBRARIES += tests/crash/libchecked_shm.la tests/crash/libchecked_client.la \
	tests/crash/libchecked_maintenance.la
checked_cppflags = $(AM_CPPFLAGS) -DFSD_DEBUG -DFSD_FAULTS
tests_crash_libchecked_shm_la_SOURCES = $(shm_libfsshm_la_SOURCES) tests/crash/rig/fault.c
tests_crash_libchecked_shm_la_CPPFLAGS = $(checked_cppflags)
tests_crash_libchecked_shm_la_CFLAGS = $(shm_libfsshm_la_CFLAGS)
tests_crash_libchecked_client_la_SOURCES = $(libclient_libfsclient_la_SOURCES)
tests_crash_libchecked_client_la_CPPFLAGS = $(checked_cppflags)
tests_crash_libchecked_client_la_CFLAGS = $(libclient_libfsclient_la_CFLAGS)
tests_crash_libchecked_maintenance_la_SOURCES = $(daemon_libfsmaintenance_la_SOURCES)
tests_crash_libchecked_maintenance_la_CPPFLAGS = $(checked_cppflags)
tests_crash_libchecked_maintenance_la_CFLAGS = $(daemon_libfsmaintenance_la_CFLAGS)

# Both daemons eject clients and move blocks as rig/restless.h says.
restless_sources = tests/crash/rig/restless.c tests/crash/rig/restless.h
restless_ldflags = -Wl,--wrap=fsd_ejector_step,--wrap=fsd_compaction_trigger_step

# The checked archives come first, so the linker takes nothing from their counterparts.
checked_daemon_libs = tests/crash/libchecked_maintenance.la tests/crash/libchecked_shm.la
tests_crash_checked_fsd_SOURCES = $(restless_sources)
tests_crash_checked_fsd_LDADD = $(daemon_fsd_OBJECTS) $(checked_daemon_libs) $(daemon_fsd_LDADD)
tests_crash_checked_fsd_DEPENDENCIES = $(daemon_fsd_OBJECTS) $(checked_daemon_libs) \
	$(daemon_fsd_DEPENDENCIES)
tests_crash_checked_fsd_LDFLAGS = -Wl,-z,now $(restless_ldflags)

# The torture has a trial for every instruction, so it steps through the product's own objects and
# not through assertions. In its daemon, only the file that poisons freed blocks is built again.
tests_crash_torture_SOURCES = tests/crash/rig/unchecked.c
tests_crash_torture_CFLAGS = $(TEST_CFLAGS)
tests_crash_torture_LDADD = $(tests_crash_test_crash_OBJECTS) $(TEST_LDADD)
tests_crash_torture_LDFLAGS = $(tests_crash_test_crash_LDFLAGS)
EXTRA_tests_crash_torture_DEPENDENCIES = $(tests_crash_test_crash_OBJECTS)
tests_crash_poisoning_fsd_SOURCES = daemon/memory/blocks.c $(restless_sources)
tests_crash_poisoning_fsd_CPPFLAGS = $(AM_CPPFLAGS) -DFSD_DEBUG
tests_crash_poisoning_fsd_LDADD = $(daemon_fsd_OBJECTS) $(daemon_fsd_LDADD)
tests_crash_poisoning_fsd_DEPENDENCIES = $(daemon_fsd_OBJECTS) $(daemon_fsd_DEPENDENCIES)
tests_crash_poisoning_fsd_LDFLAGS = -Wl,-z,now $(restless_ldflags)

TESTS += tests/crash/model.sh tests/crash/faults.sh
EXTRA_DIST += tests/crash/model.sh tests/crash/pending_mark.pml tests/crash/reclaim.pml \
	tests/crash/watch.pml tests/crash/faults.sh

# Tells the scripts whether this build has sanitizers.
check_DATA += tests/crash/build.env
CLEANFILES += tests/crash/build.env
tests/crash/build.env: Makefile
	$(AM_V_GEN)$(MKDIR_P) $(@D) && echo sanitized=$(CRASH_SANITIZED) >$@

.PHONY: torture
torture: all tests/api/model/model $(crash_programs) \
	    tests/crash/build.env tests/daemon/move tests/daemon/round_trip tests/faults/faults \
	    tests/memory/memory tests/memory/soak tests/mirror/reader
	@$(AM_TESTS_ENVIRONMENT) export FSD_TORTURE=1; \
	    bash $(srcdir)/tests/crash/faults.sh && bash $(srcdir)/tests/crash/model.sh && \
	    { bash $(srcdir)/tests/mirror/mirror.sh || test $$? = 77; } && \
	    tests/api/model/model && CK_RUN_CASE=memory tests/faults/faults && \
	    tests/daemon/round_trip && tests/daemon/move && \
	    CK_RUN_CASE=caches tests/memory/memory && tests/memory/soak && tests/crash/torture
