SHM_TESTS = tests/shm/checker tests/shm/hazards tests/shm/heap tests/shm/hash_index tests/shm/wide
check_PROGRAMS += $(SHM_TESTS)
TESTS += $(SHM_TESTS)

tests_shm_checker_SOURCES = tests/shm/checker.c tests/shm/inside.c tests/shm/inside.h
tests_shm_checker_CFLAGS = $(TEST_CFLAGS)
tests_shm_checker_LDADD = shm/libfsshm.la $(TEST_LDADD)
tests_shm_checker_LDFLAGS = -no-install

tests_shm_hazards_SOURCES = tests/shm/hazards.c tests/shm/inside.c tests/shm/inside.h
tests_shm_hazards_CFLAGS = $(TEST_CFLAGS)
tests_shm_hazards_LDADD = shm/libfsshm.la $(TEST_LDADD)
tests_shm_hazards_LDFLAGS = -no-install

tests_shm_heap_SOURCES = tests/shm/heap.c
tests_shm_heap_CFLAGS = $(TEST_CFLAGS)
tests_shm_heap_LDADD = daemon/libfsmaintenance.la shm/libfsshm.la $(TEST_LDADD)
tests_shm_heap_LDFLAGS = -no-install

tests_shm_hash_index_SOURCES = tests/shm/hash_index.c tests/shm/inside.c tests/shm/inside.h
tests_shm_hash_index_CFLAGS = $(TEST_CFLAGS)
tests_shm_hash_index_LDADD = shm/libfsshm.la $(TEST_LDADD)
tests_shm_hash_index_LDFLAGS = -no-install

tests_shm_wide_SOURCES = tests/shm/wide.c tests/shm/inside.c tests/shm/inside.h
tests_shm_wide_CFLAGS = $(TEST_CFLAGS)
tests_shm_wide_LDADD = shm/libfsshm.la $(TEST_LDADD)
tests_shm_wide_LDFLAGS = -no-install
