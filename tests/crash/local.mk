# docs/guarantees.md says what these prove.
check_PROGRAMS += tests/crash/test_crash tests/crash/poisoning_fsd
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
tests_crash_test_crash_LDADD = $(TEST_LDADD)
# The archive, so that one object can be swapped; bound early, so that no trace enters the linker.
tests_crash_test_crash_LDFLAGS = -static -Wl,-z,now

# The daemon, with the one file that poisons freed blocks built to do so in any configuration,
# and as restless as rig/restless.h says.
restless_ldflags = -Wl,--wrap=fsd_ejector_step,--wrap=fsd_shrinker_step
tests_crash_poisoning_fsd_SOURCES = daemon/memory/blocks.c tests/crash/rig/restless.c \
	tests/crash/rig/restless.h
tests_crash_poisoning_fsd_CPPFLAGS = $(AM_CPPFLAGS) -DFSD_DEBUG
tests_crash_poisoning_fsd_LDADD = $(daemon_fsd_OBJECTS) $(daemon_fsd_LDADD)
tests_crash_poisoning_fsd_DEPENDENCIES = $(daemon_fsd_OBJECTS) $(daemon_fsd_DEPENDENCIES)
tests_crash_poisoning_fsd_LDFLAGS = -Wl,-z,now $(restless_ldflags)

TESTS += tests/crash/model.sh tests/crash/mutants.sh
EXTRA_DIST += tests/crash/model.sh tests/crash/pending_mark.pml tests/crash/reclaim.pml \
	tests/crash/watch.pml tests/crash/mutants.sh

# How this build compiles and links, for the scripts.
check_DATA += tests/crash/build.env
CLEANFILES += tests/crash/build.env
tests/crash/build.env: Makefile
	$(AM_V_GEN)$(MKDIR_P) $(@D) && printf "%s='%s'\n" >$@ \
	    sanitized $(CRASH_SANITIZED) \
	    compile '$(COMPILE) $(URCU_CFLAGS) -DFSD_DEBUG' \
	    link '$(LIBTOOL) --silent --tag=CC --mode=link $(CCLD) -pthread $(CFLAGS) $(LDFLAGS) $(tests_crash_test_crash_LDFLAGS)' \
	    daemon_parts '$(restless_ldflags) $(tests_crash_poisoning_fsd_OBJECTS) $(tests_crash_poisoning_fsd_LDADD) $(LIBS)' \
	    suite_parts '$(tests_crash_test_crash_OBJECTS) $(tests_crash_test_crash_LDADD) $(LIBS)'

.PHONY: torture
torture: all tests/api/model/model tests/crash/test_crash tests/crash/poisoning_fsd \
	    tests/crash/build.env tests/daemon/move tests/daemon/round_trip tests/faults/faults \
	    tests/memory/memory tests/memory/soak tests/mirror/reader
	@$(AM_TESTS_ENVIRONMENT) export FSD_TORTURE=1; \
	    bash $(srcdir)/tests/crash/mutants.sh && bash $(srcdir)/tests/crash/model.sh && \
	    { bash $(srcdir)/tests/mirror/mirror.sh || test $$? = 77; } && \
	    tests/api/model/model && CK_RUN_CASE=memory tests/faults/faults && \
	    tests/daemon/round_trip && tests/daemon/move && \
	    CK_RUN_CASE=caches tests/memory/memory && tests/memory/soak && tests/crash/test_crash
