FSCTL_TESTS = tests/fsctl/usage.sh tests/fsctl/keys.sh tests/fsctl/daemon.sh \
	tests/fsctl/terminal.sh tests/fsctl/import-table.sh tests/fsctl/import-jsonl.sh \
	tests/fsctl/import-damage.sh tests/fsctl/export.sh tests/fsctl/maps.sh tests/fsctl/completion.sh \
	tests/fsctl/file-kinds.sh tests/fsctl/import-large.sh tests/fsctl/import-json.sh \
	tests/fsctl/import-whole-row.sh tests/fsctl/advice.sh
TESTS += $(FSCTL_TESTS) tests/fsctl/replies
EXTRA_DIST += $(FSCTL_TESTS) tests/fsctl/common.sh tests/fsctl/import-speed

check_PROGRAMS += tests/fsctl/replies
tests_fsctl_replies_CFLAGS = $(TEST_CFLAGS)
tests_fsctl_replies_LDADD = $(TEST_LDADD)
tests_fsctl_replies_LDFLAGS = -no-install
