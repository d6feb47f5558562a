check_PROGRAMS += tests/mirror/reader
tests_mirror_reader_CFLAGS = $(BASE_CFLAGS)
tests_mirror_reader_LDADD = libclient/libfsclient.la
tests_mirror_reader_LDFLAGS = -no-install

TESTS += tests/mirror/mirror.sh
EXTRA_DIST += tests/mirror/mirror.sh tests/mirror/relay.py tests/mirror/rig.py \
	tests/mirror/test_access.py tests/mirror/test_check.py tests/mirror/test_faults.py \
	tests/mirror/test_keys.py tests/python/polling.py
