/* A look inside a running store's segment, for tests that change it behind the library's back. */
#ifndef FSD_TESTS_SHM_INSIDE_H
#define FSD_TESTS_SHM_INSIDE_H

#include "shm/data/map.h"
#include "tests/harness.h"

struct inside {
    struct test_daemon daemon;
    fs_client *client;
    fs_map *map;
    struct fsi_segment segment;
    struct fsi_handle handle;
    uint64_t keys;
};

/* Makes a settled map in which each even number from 2 to 2 * keys is its own value. */
void inside_open(struct inside *inside, unsigned flags, uint64_t keys);
void inside_open_in(struct inside *inside, const char *max_size, unsigned flags, uint64_t keys);
void inside_close(struct inside *inside);

int inside_put(const struct inside *inside, uint64_t number);
int inside_delete(const struct inside *inside, uint64_t number);
/* Fails the test if the value is not the key. */
bool inside_has(const struct inside *inside, uint64_t number);

fsi_ref inside_node(const struct inside *inside, uint64_t number);

/* The links of a level of an nhs or fraser index, where 0 is the lowest. Returns how many. */
size_t inside_links(const struct inside *inside, uint32_t level, struct fsi_pair **links,
                    size_t most);

#endif
