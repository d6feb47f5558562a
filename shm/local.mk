noinst_LTLIBRARIES += shm/libfsshm.la
shm_libfsshm_la_CFLAGS = $(AM_CFLAGS) -fvisibility=hidden -fno-plt $(JUMP_CFLAGS)
shm_libfsshm_la_SOURCES = \
	shm/control.h \
	shm/descriptors.h \
	shm/frozen.c \
	shm/mirror.h \
	shm/base/assert.h \
	shm/base/clock.h \
	shm/base/count_of.h \
	shm/base/cpu.c shm/base/cpu.h \
	shm/base/fault.h \
	shm/base/kernel.c shm/base/kernel.h \
	shm/base/kind.h \
	shm/base/ref.h \
	shm/memory/attachment.h \
	shm/memory/wakeup.c shm/memory/wakeup.h \
	shm/memory/heap.c shm/memory/heap.h \
	shm/memory/change.c shm/memory/change.h \
	shm/memory/kept.c shm/memory/kept.h \
	shm/memory/layout.h \
	shm/memory/hazard.c shm/memory/hazard.h \
	shm/memory/page.h \
	shm/memory/refusal.c shm/memory/refusal.h \
	shm/memory/segment.c shm/memory/segment.h \
	shm/memory/shortage.c shm/memory/shortage.h \
	shm/memory/thread.c shm/memory/thread.h \
	shm/data/cache.c shm/data/cache.h \
	shm/data/counter.c shm/data/counter.h \
	shm/data/hash.h \
	shm/data/key.h \
	shm/data/map.c shm/data/map.h \
	shm/data/node.h \
	shm/data/value.c shm/data/value.h \
	shm/data/waiters.c shm/data/waiters.h \
	shm/index/link.h \
	shm/index/fraser/fraser.h \
	shm/index/fraser/search.c \
	shm/index/fraser/tower.c \
	shm/index/nhs/nhs.c shm/index/nhs/nhs.h \
	shm/index/wide/directory_cache.h \
	shm/index/wide/rank.h \
	shm/index/wide/search.c \
	shm/index/wide/hash_index.c shm/index/wide/hash_index.h \
	shm/index/wide/wide.h \
	shm/ops/catalog.c shm/ops/catalog.h \
	shm/ops/lanes.c shm/ops/lanes.h \
	shm/ops/list.c shm/ops/list.h \
	shm/ops/scan.c shm/ops/scan.h \
	shm/ops/write.c shm/ops/write.h
EXTRA_DIST += shm/README.md shm/index/wide/README.md
