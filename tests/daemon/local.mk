check_LTLIBRARIES += tests/daemon/libsupport.la
tests_daemon_libsupport_la_SOURCES = tests/daemon/support.c tests/daemon/support.h \
	tests/daemon/gate.c tests/daemon/gate.h
tests_daemon_libsupport_la_CFLAGS = $(daemon_test_cflags)

daemon_test_cflags = $(TEST_CFLAGS) $(XXHASH_CFLAGS)
daemon_test_ldadd = tests/daemon/libsupport.la daemon/libfssnapshot.la daemon/libfsbase.la $(TEST_LDADD)
daemon_tests = tests/daemon/load tests/daemon/move tests/daemon/notify tests/daemon/remedy \
	tests/daemon/rescue tests/daemon/restore tests/daemon/round_trip tests/daemon/save \
	tests/daemon/segment tests/daemon/shutdown tests/daemon/socket
check_PROGRAMS += $(daemon_tests)
TESTS += $(daemon_tests) tests/daemon/config.sh tests/daemon/fuzz.sh
EXTRA_DIST += tests/daemon/config.sh tests/daemon/fuzz.sh tests/daemon/fuzz_request.c \
	tests/daemon/fuzz_snapshot.c tests/daemon/snapshot-speed.sh tests/daemon/version-1.snapshot \
	tests/daemon/version-2.snapshot

tests_daemon_load_SOURCES = tests/daemon/load.c
tests_daemon_load_CFLAGS = $(daemon_test_cflags)
tests_daemon_load_LDADD = $(daemon_test_ldadd)
tests_daemon_load_LDFLAGS = -no-install

tests_daemon_move_SOURCES = tests/daemon/move.c tests/upgrade/contents.c tests/upgrade/contents.h
tests_daemon_move_CFLAGS = $(daemon_test_cflags)
tests_daemon_move_LDADD = $(daemon_test_ldadd) $(SYSTEMD_LIBS)
tests_daemon_move_LDFLAGS = -no-install

tests_daemon_notify_SOURCES = tests/daemon/notify.c
tests_daemon_notify_CFLAGS = $(daemon_test_cflags)
tests_daemon_notify_LDADD = $(daemon_test_ldadd)
tests_daemon_notify_LDFLAGS = -no-install

tests_daemon_remedy_SOURCES = tests/daemon/remedy.c
tests_daemon_remedy_CFLAGS = $(TEST_CFLAGS)
tests_daemon_remedy_LDADD = daemon/libfsmaintenance.la $(TEST_LDADD)
tests_daemon_remedy_LDFLAGS = -no-install

tests_daemon_rescue_SOURCES = tests/daemon/rescue.c
tests_daemon_rescue_CFLAGS = $(daemon_test_cflags)
tests_daemon_rescue_LDADD = $(daemon_test_ldadd)
tests_daemon_rescue_LDFLAGS = -no-install

tests_daemon_restore_SOURCES = tests/daemon/restore.c
tests_daemon_restore_CFLAGS = $(daemon_test_cflags)
tests_daemon_restore_LDADD = $(daemon_test_ldadd)
tests_daemon_restore_LDFLAGS = -no-install

tests_daemon_round_trip_SOURCES = tests/daemon/round_trip.c
tests_daemon_round_trip_CFLAGS = $(daemon_test_cflags)
tests_daemon_round_trip_LDADD = $(daemon_test_ldadd)
tests_daemon_round_trip_LDFLAGS = -no-install

tests_daemon_save_SOURCES = tests/daemon/save.c
tests_daemon_save_CFLAGS = $(daemon_test_cflags)
tests_daemon_save_LDADD = shm/libfsshm.la $(daemon_test_ldadd)
tests_daemon_save_LDFLAGS = -no-install

tests_daemon_segment_SOURCES = tests/daemon/segment.c
tests_daemon_segment_CFLAGS = $(daemon_test_cflags)
tests_daemon_segment_LDADD = $(daemon_test_ldadd)
tests_daemon_segment_LDFLAGS = -no-install

tests_daemon_shutdown_SOURCES = tests/daemon/shutdown.c
tests_daemon_shutdown_CFLAGS = $(daemon_test_cflags)
tests_daemon_shutdown_LDADD = $(daemon_test_ldadd)
tests_daemon_shutdown_LDFLAGS = -no-install

tests_daemon_socket_SOURCES = tests/daemon/socket.c
tests_daemon_socket_CFLAGS = $(daemon_test_cflags)
tests_daemon_socket_LDADD = $(daemon_test_ldadd)
tests_daemon_socket_LDFLAGS = -no-install

.PHONY: snapshot-speed
snapshot-speed: daemon/fsd libclient/fsctl/fsctl
	@$(AM_TESTS_ENVIRONMENT) bash $(srcdir)/tests/daemon/snapshot-speed.sh
