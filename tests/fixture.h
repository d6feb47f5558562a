/* A private daemon with one client and one map, and shorthand for checking what a map holds. */
#ifndef FSD_TESTS_FIXTURE_H
#define FSD_TESTS_FIXTURE_H

#include "shm/base/count_of.h"
#include "tests/harness.h"

#include <pthread.h>
#include <stdatomic.h>

#define FIXTURE_MAP "map"
/* A string literal as the two arguments that the library takes. */
#define BYTES(literal) literal, sizeof(literal) - 1
#define HOUR_MS UINT64_C(3600000)
/* What each map adds to live data, as docs/guarantees.md counts it. */
#define MAP_LIVE_BYTES UINT64_C(1400)

/* Waits for another thread or process to make the condition true. */
#define await(condition)                                                          \
    for (const uint64_t give_up = test_now_ms() + TEST_PATIENCE_MS; !(condition); \
         test_sleep_ms(1))                                                        \
    test_require(test_now_ms() < give_up, "it never held that %s", #condition)

struct fixture {
    struct test_daemon daemon;
    fs_client *client;
    fs_map *map;
    uint64_t empty_bytes; /* used_bytes while the map was new */
};

/* kind is an index into test_kinds. */
void fixture_open(struct fixture *fixture, const char *max_size, int kind);
/* The same with only so many slots for client threads. */
void fixture_open_with_slots(struct fixture *fixture, int kind, unsigned slots);
/* The same for a daemon that the caller has initialised and adjusted. */
void fixture_start(struct fixture *fixture, int kind);
/* Starts the daemon if it is down, fails unless the store is clean, and removes everything. */
void fixture_close(struct fixture *fixture);

/* Deletes every key, and fails unless all their memory comes back. */
void fixture_expect_no_leak(const struct fixture *fixture);

/* From the daemon's status. */
uint64_t fixture_map_number(const struct fixture *fixture, const char *field);
size_t fixture_client_count(const struct fixture *fixture);
/* That process's entry in the list of clients, which the caller releases, or NULL. */
json_t *fixture_client(const struct fixture *fixture, pid_t pid);
uint64_t fixture_client_number(const struct fixture *fixture, pid_t pid, const char *field);

/* A stamped value can be told from any other, and from a mixture, by its first eight bytes. */
void stamp_write(void *value, size_t len, uint64_t stamp);
bool stamp_is_on(const void *value, size_t len, uint64_t stamp);

/* A row has a number as its key, and a value stamped with that number. */
int row_put(fs_map *map, uint64_t number, size_t value_len);
int row_delete(fs_map *map, uint64_t number);
/* -EBADMSG: the key is there with another value. */
int row_check(fs_map *map, uint64_t number, size_t value_len);

/* These work on the rows in [first, end) and fail the test on any error. */
void rows_put(fs_map *map, uint64_t first, uint64_t end, size_t value_len);
void rows_delete(fs_map *map, uint64_t first, uint64_t end);
void rows_expect(fs_map *map, uint64_t first, uint64_t end, size_t value_len);
/* Puts rows from first on until the settled store is full, and returns the end. */
uint64_t rows_fill(const struct fixture *fixture, uint64_t first, size_t value_len);

/* For tests of many maps, which know each by a number. */
struct map_name {
    char text[16];
};
struct map_name map_name_of(uint32_t number);
fs_map *map_open_numbered(fs_client *client, uint32_t number, unsigned flags);
/* Makes the maps in [first, end). Each gets the row of its own number, with a value of 8 bytes. */
void maps_make(fs_client *client, uint32_t first, uint32_t end);

uint64_t map_count(fs_map *map, unsigned cursor_flags);
void map_expect_text(fs_map *map, const char *key, const char *value);

pthread_t thread_start(void *(*run)(void *), void *arg);
void thread_join(pthread_t thread);

/* Forks processes that start together, and waits for all to succeed. */
enum {
    WORKER_COUNT = 4
};
void workers_run(const struct fixture *fixture,
                 void (*work)(const struct fixture *fixture, unsigned worker, void *arg),
                 void *arg);

#endif
