# What the suites in the folders below share. A Check suite sets its _CFLAGS to $(TEST_CFLAGS), its
# _LDADD to $(TEST_LDADD) and, to be a real program and not a libtool script, _LDFLAGS to -no-install.
TEST_CFLAGS = $(BASE_CFLAGS) $(CHECK_CFLAGS) $(JANSSON_CFLAGS) \
	-DTEST_BUILD_DIR='"$(abs_top_builddir)"' -DTEST_SOURCE_DIR='"$(abs_top_srcdir)"'
TEST_LDADD = tests/libharness.la libclient/libfscontrol.la libclient/libfsclient.la \
	$(CHECK_LIBS) $(JANSSON_LIBS)

check_LTLIBRARIES += tests/libharness.la
tests_libharness_la_SOURCES = tests/harness.c tests/harness.h tests/fixture.c tests/fixture.h \
	tests/fixture_workers.c tests/namespace.c tests/namespace.h
tests_libharness_la_CFLAGS = $(TEST_CFLAGS)

EXTRA_DIST += tests/harness.sh
TEST_EXTENSIONS = .sh
SH_LOG_COMPILER = bash

# Check's own default of 4 s is too short for a loaded machine.
AM_TESTS_ENVIRONMENT = export top_builddir='$(abs_top_builddir)' top_srcdir='$(abs_top_srcdir)' \
	PYTHON='$(PYTHON)' CK_DEFAULT_TIMEOUT="$${CK_DEFAULT_TIMEOUT:-180}";
