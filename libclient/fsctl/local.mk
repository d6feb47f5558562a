bin_PROGRAMS += libclient/fsctl/fsctl
libclient_fsctl_fsctl_SOURCES = \
	libclient/fsctl/args.c libclient/fsctl/args.h \
	libclient/fsctl/bytes.c libclient/fsctl/bytes.h \
	libclient/fsctl/command.h \
	libclient/fsctl/main.c \
	libclient/fsctl/mirrors.c libclient/fsctl/mirrors.h \
	libclient/fsctl/outcome.h \
	libclient/fsctl/progress.c libclient/fsctl/progress.h \
	libclient/fsctl/report.c libclient/fsctl/report.h \
	libclient/fsctl/request.c libclient/fsctl/request.h \
	libclient/fsctl/store.c libclient/fsctl/store.h \
	libclient/fsctl/text.c libclient/fsctl/text.h \
	libclient/fsctl/units.c libclient/fsctl/units.h \
	libclient/fsctl/commands/admin.c \
	libclient/fsctl/commands/export.c \
	libclient/fsctl/commands/import.c \
	libclient/fsctl/commands/keys.c \
	libclient/fsctl/commands/maps.c \
	libclient/fsctl/commands/metrics.c \
	libclient/fsctl/commands/pair.c libclient/fsctl/commands/pair.h \
	libclient/fsctl/commands/range.c libclient/fsctl/commands/range.h \
	libclient/fsctl/commands/restore.c \
	libclient/fsctl/commands/scan.c \
	libclient/fsctl/commands/status.c \
	libclient/fsctl/commands/suggest.c libclient/fsctl/commands/suggest.h \
	libclient/fsctl/commands/wait.c \
	libclient/fsctl/transfer/column.c libclient/fsctl/transfer/column.h \
	libclient/fsctl/transfer/decoder.c libclient/fsctl/transfer/decoder.h \
	libclient/fsctl/transfer/format.h \
	libclient/fsctl/transfer/guard.c libclient/fsctl/transfer/guard.h \
	libclient/fsctl/transfer/table/delimiter.c libclient/fsctl/transfer/table/delimiter.h \
	libclient/fsctl/transfer/table/header.c libclient/fsctl/transfer/table/header.h \
	libclient/fsctl/transfer/table/judge.c libclient/fsctl/transfer/table/judge.h \
	libclient/fsctl/transfer/json/document.c libclient/fsctl/transfer/json/document.h \
	libclient/fsctl/transfer/json/fields.c libclient/fsctl/transfer/json/fields.h \
	libclient/fsctl/transfer/json/json.c \
	libclient/fsctl/transfer/json/members.c libclient/fsctl/transfer/json/members.h \
	libclient/fsctl/transfer/json/scanner.c libclient/fsctl/transfer/json/scanner.h \
	libclient/fsctl/transfer/json/shape.c libclient/fsctl/transfer/json/shape.h \
	libclient/fsctl/transfer/table/layout.c libclient/fsctl/transfer/table/layout.h \
	libclient/fsctl/transfer/loader.c libclient/fsctl/transfer/loader.h \
	libclient/fsctl/transfer/moment.c libclient/fsctl/transfer/moment.h \
	libclient/fsctl/transfer/object.c libclient/fsctl/transfer/object.h \
	libclient/fsctl/transfer/readers.h \
	libclient/fsctl/transfer/rows.c libclient/fsctl/transfer/rows.h \
	libclient/fsctl/transfer/table/sample.c libclient/fsctl/transfer/table/sample.h \
	libclient/fsctl/transfer/scratch.c libclient/fsctl/transfer/scratch.h \
	libclient/fsctl/transfer/seen.c libclient/fsctl/transfer/seen.h \
	libclient/fsctl/transfer/signature.c libclient/fsctl/transfer/signature.h \
	libclient/fsctl/transfer/source.c libclient/fsctl/transfer/source.h \
	libclient/fsctl/transfer/table/table.c \
	libclient/fsctl/transfer/table/whole_row.c libclient/fsctl/transfer/table/whole_row.h
libclient_fsctl_fsctl_CFLAGS = $(AM_CFLAGS) $(JANSSON_CFLAGS) $(XXHASH_CFLAGS)
libclient_fsctl_fsctl_LDADD = libclient/libfscontrol.la libclient/libfsclient.la \
	shm/text/libfstext.la $(JANSSON_LIBS) $(XXHASH_LIBS) $(CSV_LIBS) $(YAJL_LIBS) $(UNISTRING_LIBS)

dist_man_MANS += libclient/fsctl/fsctl.1

fsctlcompletiondir = $(bashcompletiondir)
dist_fsctlcompletion_DATA = libclient/fsctl/completion/fsctl

EXTRA_DIST += docs/import-export.md
