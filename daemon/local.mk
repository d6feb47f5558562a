noinst_LTLIBRARIES += daemon/libfsbase.la
daemon_libfsbase_la_SOURCES = \
	daemon/base/array.c daemon/base/array.h \
	daemon/base/clock.c daemon/base/clock.h \
	daemon/base/error.c daemon/base/error.h \
	daemon/base/files.c daemon/base/files.h \
	daemon/base/log.c daemon/base/log.h \
	daemon/base/pool.c daemon/base/pool.h \
	daemon/base/process.c daemon/base/process.h \
	daemon/base/rows.h \
	daemon/base/throttle.h \
	daemon/base/tunables.h

# All that works inside the segment, from the lowest layer up.
noinst_LTLIBRARIES += daemon/libfsmaintenance.la
daemon_libfsmaintenance_la_CFLAGS = $(AM_CFLAGS) $(URCU_CFLAGS) $(XXHASH_CFLAGS)
daemon_libfsmaintenance_la_LIBADD = $(URCU_LIBS) $(XXHASH_LIBS)
daemon_libfsmaintenance_la_SOURCES = \
	daemon/memory/blocks.c daemon/memory/blocks.h \
	daemon/memory/census.c daemon/memory/census.h \
	daemon/memory/client.h \
	daemon/memory/closing.c daemon/memory/closing.h \
	daemon/memory/committer.c daemon/memory/committer.h \
	daemon/memory/ejector.c daemon/memory/ejector.h \
	daemon/memory/format.c daemon/memory/format.h \
	daemon/memory/hazards.c daemon/memory/hazards.h \
	daemon/memory/heartbeat.h \
	daemon/memory/mark_bitmap.c daemon/memory/mark_bitmap.h \
	daemon/memory/reaper.c daemon/memory/reaper.h \
	daemon/memory/reclaim.c daemon/memory/reclaim.h \
	daemon/index/allocator.c daemon/index/allocator.h \
	daemon/index/catalog.c daemon/index/catalog.h \
	daemon/index/findings.c daemon/index/findings.h \
	daemon/index/index.h \
	daemon/index/slice.h \
	daemon/index/fraser/upkeep.c \
	daemon/index/fraser/verify.c daemon/index/fraser/verify.h \
	daemon/index/nhs/upkeep.c \
	daemon/index/nhs/verify.c daemon/index/nhs/verify.h \
	daemon/index/hash/directory.c daemon/index/hash/directory.h \
	daemon/index/hash/table.c daemon/index/hash/table.h \
	daemon/index/hash/upkeep.c daemon/index/hash/upkeep.h \
	daemon/index/hash/verify.c daemon/index/hash/verify.h \
	daemon/index/wide/branch.c daemon/index/wide/branch.h \
	daemon/index/wide/leaf.c daemon/index/wide/leaf.h \
	daemon/index/wide/plan.c daemon/index/wide/plan.h \
	daemon/index/wide/shape.c daemon/index/wide/shape.h \
	daemon/index/wide/upkeep.c \
	daemon/index/wide/verify.c daemon/index/wide/verify.h \
	daemon/task/context.h \
	daemon/task/counts.h \
	daemon/task/walk.c daemon/task/walk.h \
	daemon/cache/evictor.c daemon/cache/evictor.h \
	daemon/cache/queues.c daemon/cache/queues.h \
	daemon/cache/shares.c daemon/cache/shares.h \
	daemon/rows/adapter.c daemon/rows/adapter.h \
	daemon/rows/expiry.c daemon/rows/expiry.h \
	daemon/rows/inliner.c daemon/rows/inliner.h \
	daemon/rows/mover.c daemon/rows/mover.h \
	daemon/collection/collector.c daemon/collection/collector.h \
	daemon/collection/sweeper.c daemon/collection/sweeper.h \
	daemon/collection/teardown.c daemon/collection/teardown.h \
	daemon/collection/trigger.c daemon/collection/trigger.h \
	daemon/collection/watermark.c daemon/collection/watermark.h \
	daemon/bulk/dump.c daemon/bulk/dump.h \
	daemon/bulk/footprint.c daemon/bulk/footprint.h \
	daemon/bulk/loader.c daemon/bulk/loader.h \
	daemon/compaction/compactor.c daemon/compaction/compactor.h \
	daemon/compaction/evacuator.c daemon/compaction/evacuator.h \
	daemon/compaction/planner.c daemon/compaction/planner.h \
	daemon/compaction/reorganizer.c daemon/compaction/reorganizer.h \
	daemon/compaction/trigger.c daemon/compaction/trigger.h \
	daemon/shortage/direct_reclaim.c daemon/shortage/direct_reclaim.h \
	daemon/shortage/queue.c daemon/shortage/queue.h \
	daemon/shortage/remedy.c daemon/shortage/remedy.h \
	daemon/maintenance/check.c \
	daemon/maintenance/checker.c daemon/maintenance/checker.h \
	daemon/maintenance/dumping.c \
	daemon/maintenance/mailbox.c daemon/maintenance/mailbox.h \
	daemon/maintenance/maintenance.c daemon/maintenance/maintenance.h \
	daemon/maintenance/scheduler.c daemon/maintenance/scheduler.h \
	daemon/maintenance/stalls.c daemon/maintenance/stalls.h \
	daemon/maintenance/state.h \
	daemon/maintenance/status.c \
	daemon/layouts/layout.h \
	daemon/layouts/layout1.c \
	daemon/layouts/layout2.c \
	daemon/layouts/list_reader.c daemon/layouts/list_reader.h \
	daemon/layouts/old_segment.c daemon/layouts/old_segment.h

# The file format stands alone, so that tests can write snapshots of their own.
noinst_LTLIBRARIES += daemon/libfssnapshot.la
daemon_libfssnapshot_la_CFLAGS = $(AM_CFLAGS) $(XXHASH_CFLAGS)
daemon_libfssnapshot_la_LIBADD = $(XXHASH_LIBS)
daemon_libfssnapshot_la_SOURCES = \
	daemon/snapshot/format.h \
	daemon/snapshot/reader.c \
	daemon/snapshot/writer.c

# fsd and fsd-mirror read their settings alike.
noinst_LTLIBRARIES += daemon/libfssettings.la
daemon_libfssettings_la_CFLAGS = $(AM_CFLAGS) $(INIH_CFLAGS)
daemon_libfssettings_la_LIBADD = $(INIH_LIBS)
daemon_libfssettings_la_SOURCES = \
	daemon/config/file.c \
	daemon/config/options.c \
	daemon/config/settings.h \
	daemon/config/text.c daemon/config/text.h \
	daemon/config/times.c

bin_PROGRAMS += daemon/fsd
daemon_fsd_CFLAGS = $(AM_CFLAGS) $(JANSSON_CFLAGS) $(SYSTEMD_CFLAGS) $(XXHASH_CFLAGS)
daemon_fsd_LDADD = daemon/libfssnapshot.la daemon/libfsmaintenance.la daemon/libfssettings.la \
	daemon/libfsbase.la shm/libfsshm.la shm/text/libfstext.la \
	$(JANSSON_LIBS) $(SYSTEMD_LIBS) $(UNISTRING_LIBS) $(URCU_LIBS)
daemon_fsd_SOURCES = \
	daemon/main.c \
	daemon/config/config.c daemon/config/config.h \
	daemon/control/listener.c daemon/control/listener.h \
	daemon/control/refusal.c daemon/control/refusal.h \
	daemon/control/reply.c daemon/control/reply.h \
	daemon/control/request.c daemon/control/request.h \
	daemon/control/server.c daemon/control/server.h \
	daemon/store/filling.c daemon/store/filling.h \
	daemon/store/live_rows.c daemon/store/live_rows.h \
	daemon/store/predecessors.c daemon/store/predecessors.h \
	daemon/store/probe.c daemon/store/probe.h \
	daemon/store/segment_file.c daemon/store/segment_file.h \
	daemon/store/state_dir.c daemon/store/state_dir.h \
	daemon/store/store.c daemon/store/store.h \
	daemon/store/transfer.c daemon/store/transfer.h \
	daemon/service/instance.h \
	daemon/service/job.c daemon/service/job.h \
	daemon/service/loop.c daemon/service/loop.h \
	daemon/service/move.c daemon/service/move.h \
	daemon/service/notify.c daemon/service/notify.h \
	daemon/service/persist.c \
	daemon/service/startup.c \
	daemon/service/status.c \
	daemon/service/successor.c \
	daemon/service/text.c daemon/service/text.h

dist_man_MANS += daemon/fsd.8 daemon/fsd.conf.5

include daemon/mirror/local.mk
include daemon/systemd/local.mk
