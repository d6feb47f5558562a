check_PROGRAMS += tests/text/units
TESTS += tests/text/units

tests_text_units_SOURCES = tests/text/units.c
tests_text_units_CFLAGS = $(TEST_CFLAGS)
tests_text_units_LDADD = shm/text/libfstext.la $(TEST_LDADD)
tests_text_units_LDFLAGS = -no-install
