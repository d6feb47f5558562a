check_PROGRAMS += tests/api/api tests/api/model/model
TESTS += tests/api/api tests/api/model/model

tests_api_api_SOURCES = tests/api/cases.h tests/api/main.c tests/api/calls.c \
	tests/api/arguments.c tests/api/atomics.c tests/api/connect.c tests/api/contention.c \
	tests/api/crowds.c tests/api/expiry.c tests/api/handles.c tests/api/keys.c tests/api/maps.c tests/api/names.c \
	tests/api/threads.c tests/api/waiting.c
tests_api_api_CFLAGS = $(TEST_CFLAGS)
tests_api_api_LDADD = $(TEST_LDADD)
tests_api_api_LDFLAGS = -no-install

tests_api_model_model_SOURCES = tests/api/model/model.h tests/api/model/main.c \
	tests/api/model/calls.c tests/api/model/data.c tests/api/model/scans.c
tests_api_model_model_CFLAGS = $(TEST_CFLAGS)
tests_api_model_model_LDADD = $(TEST_LDADD)
tests_api_model_model_LDFLAGS = -no-install
