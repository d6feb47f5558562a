/* Each kind of damage that the daemon's checker looks for, planted in a clean store. */
#include "daemon/index/hash/directory.h"
#include "daemon/memory/blocks.h"
#include "libclient/attach/control.h"
#include "shm/index/nhs/nhs.h"
#include "shm/index/wide/wide.h"
#include "tests/shm/inside.h"

#include <errno.h>
#include <fnmatch.h>
#include <unistd.h>

#define KEYS 3000U
/* One key in the checker's first slice, and one that it has to find its way back to. */
static const uint64_t victims[] = {100, 4000};

/* The complaint is a shell pattern, or several with "|" between them. */
static void assert_found(struct inside *inside, const char *complaint)
{
    struct fsi_answer answer;
    char pattern[128];

    snprintf(pattern, sizeof pattern, "*@(%s)*", complaint);
    ck_assert_int_eq(fsi_control_call(inside->daemon.socket, FSI_COMMAND_CHECK, 30000, &answer), 0);
    ck_assert_int_eq(answer.reply.status, -EUCLEAN);
    ck_assert_msg(fnmatch(pattern, answer.body, FNM_EXTMATCH) == 0, "the report is: %s",
                  answer.body);
    fsi_answer_release(&answer);
}

static uint64_t open_case(struct inside *inside, int index)
{
    inside_open(inside, test_kinds[index % TEST_ENGINE_COUNT].flags, KEYS);
    test_check_clean(&inside->daemon);
    return victims[index / TEST_ENGINE_COUNT];
}

static struct fsi_node *node_of(const struct inside *inside, uint64_t number)
{
    return fsi_node_at(inside->handle.heap, inside_node(inside, number));
}

START_TEST(keys_out_of_order)
{
    struct inside inside;
    const uint64_t victim = open_case(&inside, _i);

    fs_key_from_u64(node_of(&inside, victim)->bytes, victim + 3);
    assert_found(&inside, "out of order|where no search finds it");
    inside_close(&inside);
}
END_TEST

START_TEST(wrong_foreseen_key)
{
    static struct fsi_pair *links[KEYS];
    struct inside inside;
    const uint64_t victim = open_case(&inside, _i);

    if (inside.handle.engine == FSI_ENGINE_WIDE) {
        const struct fsi_key key = fsi_node_key(node_of(&inside, victim));
        struct fsi_wide_path path;

        ck_assert(fsi_wide_descend(&inside.handle, &key, &path));
        fsi_leaf_at(&inside.handle, path.leaf)->heads[1]++;
    } else {
        ck_assert_uint_gt(inside_links(&inside, 0, links, KEYS), victim / 8);
        links[victim / 8]->next_key++;
    }
    assert_found(&inside, "foreseen key");
    inside_close(&inside);
}
END_TEST

START_TEST(indexed_node_missing_from_the_data_layer)
{
    struct inside inside;
    const uint64_t victim = open_case(&inside, _i);
    struct fsi_node *const before = node_of(&inside, victim);

    atomic_store(&before->word, fsi_word_of(inside_node(&inside, victim + 60),
                                            fsi_word_code(fsi_node_word(before))));
    assert_found(&inside, "data layer");
    inside_close(&inside);
}
END_TEST

START_TEST(linked_node_is_freed)
{
    struct inside inside;
    const uint64_t victim = open_case(&inside, _i);
    const struct fsd_block block = fsd_block_of(&inside.segment, inside_node(&inside, victim));

    atomic_fetch_and(&inside.segment.bitmaps[fsd_block_word(&inside.segment, block)],
                     ~fsi_bit(block.index));
    assert_found(&inside, "not allocated");
    inside_close(&inside);
}
END_TEST

START_TEST(value_in_the_wild)
{
    struct inside inside;
    struct fsi_node *const node = node_of(&inside, open_case(&inside, _i));

    ck_assert(fsi_node_swap_code(node, fsi_node_word(node), UINT32_MAX));
    assert_found(&inside, "value");
    inside_close(&inside);
}
END_TEST

/* The bucket of the hash index that lists a key, and the place in it. */
static struct fsi_bucket *bucket_with(const struct inside *inside, uint64_t number, uint32_t *place)
{
    const fsi_ref node = inside_node(inside, number);
    const uint64_t hash = fsd_node_hash(&inside->handle, node);
    const struct fsd_directory directory = fsd_directory_of(&inside->handle);
    const struct fsd_table table =
        fsd_directory_table(&directory, fsi_hash_place(hash, directory.hash_index.shift));

    for (uint32_t steps = 0;; steps++) {
        struct fsi_bucket *const bucket = fsd_table_bucket(table, hash, steps);

        for (*place = 0; *place < FSI_BUCKET_ENTRIES; ++*place) {
            if (bucket->tags[*place] && fsi_same(bucket->nodes[*place], node))
                return bucket;
        }
    }
}

START_TEST(key_missing_from_the_hash_index)
{
    struct inside inside;
    uint32_t place;
    const uint64_t victim = open_case(&inside, _i * TEST_ENGINE_COUNT);
    struct fsi_bucket *const bucket = bucket_with(&inside, victim, &place);
    const struct fsd_directory directory = fsd_directory_of(&inside.handle);
    const uint64_t hash = fsd_node_hash(&inside.handle, bucket->nodes[place]);

    bucket->tags[place] = 0;
    assert_found(&inside, "miscounted|the shortcut denies");
    directory.counts[fsd_directory_run(&directory, fsi_hash_place(hash, directory.hash_index.shift))
                         .first]--;
    assert_found(&inside, "the shortcut denies");
    inside_close(&inside);
}
END_TEST

/* Every place in the store that holds a reference, as far as a few of each kind go. */
static size_t gather_references(const struct inside *inside, uint64_t *seed, void **places)
{
    static struct fsi_pair *links[KEYS];
    const struct fsi_handle *const handle = &inside->handle;
    struct fsi_node *const node = node_of(inside, 2 + test_random(seed) % KEYS * 2);
    const struct fsi_key key = fsi_node_key(node);
    struct fsi_wide_path path;
    size_t count = 0;

    places[count++] = &node->word;
    places[count++] = (uint8_t *)&node->word + sizeof(fsi_ref);
    places[count++] = &fsi_node_at(handle->heap, handle->sentinel)->word;
    places[count++] = &handle->map->sentinel;
    places[count++] = &handle->map->older;
    places[count++] = &inside->segment.chains[handle->map->chain];
    if (handle->engine != FSI_ENGINE_FRASER)
        places[count++] = &handle->map->root;
    if (handle->engine == FSI_ENGINE_WIDE && fsi_wide_descend(handle, &key, &path)) {
        uint32_t place;
        struct fsi_bucket *const bucket = bucket_with(inside, fs_key_to_u64(node->bytes), &place);

        places[count++] = &handle->map->hash_index;
        places[count++] = fsd_directory_of(handle).tables;
        places[count++] = &bucket->nodes[place];
        places[count++] = &fsi_leaf_at(handle, path.leaf)->nodes[0];
        for (uint32_t depth = 0; depth < path.depth; depth++)
            places[count++] =
                &fsi_branch_at(handle, path.branches[depth])->children[path.taken[depth]];
    }
    for (uint32_t level = 0; handle->engine != FSI_ENGINE_WIDE && level < 5; level += 2) {
        struct fsi_pair *const link =
            links[test_random(seed) % inside_links(inside, level, links, KEYS)];

        places[count++] = link;
        if (handle->engine == FSI_ENGINE_NHS) {
            places[count++] = &((struct fsi_nhs_node *)link)->down;
            places[count++] = &((struct fsi_nhs_node *)link)->node;
        }
    }
    return count;
}

/*
 * Outside the mapping, in a hole of it, in a free page, in the header, and among the map's own
 * blocks.
 */
START_TEST(any_wild_reference_is_reported)
{
    struct inside inside;
    uint64_t seed = test_seed() + (uint64_t)_i;
    void *places[32];

    open_case(&inside, _i);
    const uint32_t wild[] = {UINT32_MAX, 0x7ffffff0, (63U << 20) / FSI_UNIT, 7,
                             inside.handle.ref.units};
    for (int round = 0; round < 4; round++) {
        for (size_t place = gather_references(&inside, &seed, places); place-- > 0;) {
            _Atomic uint32_t *const reference = places[place];

            for (size_t i = 0; i < sizeof wild / sizeof *wild; i++) {
                const uint32_t sound = atomic_exchange(reference, wild[i]);

                /* The map's record passes for an empty blob. */
                if (sound != wild[i] && !(place == 1 && wild[i] == inside.handle.ref.units))
                    assert_found(&inside, "offset 0x");
                atomic_store(reference, sound);
            }
        }
    }
    test_check_clean(&inside.daemon);
    inside_close(&inside);
}
END_TEST

START_TEST(leaked_block)
{
    struct inside inside;
    struct fsi_thread thread;

    open_case(&inside, _i);
    const uint64_t used = test_settle(&inside.daemon);
    fsi_thread_init(&thread, &inside.segment, FSI_SLOT_LOADER);
    ck_assert(!fsi_is_null(fsi_heap_alloc(&thread, fsi_class_for(100), FSI_HAZARD_DRAFT_NODE)));
    assert_found(&inside, "1 blocks ?112 bytes? had leaked");
    ck_assert_uint_eq(test_settle(&inside.daemon), used);
    test_check_clean(&inside.daemon);
    inside_close(&inside);
}
END_TEST

/* A dropped map is garbage that a leak could hide in. Some checks find a pause between drops. */
START_TEST(a_check_that_cannot_count_the_blocks_says_so)
{
    const uint64_t give_up_ms = test_now_ms() + TEST_PATIENCE_MS;
    struct inside inside;
    struct fsi_answer answer = {.fds = {-1, -1}};

    open_case(&inside, 0);
    const pid_t dropper = test_fork();
    for (fs_client *client = dropper ? NULL : test_connect(&inside.daemon); client; usleep(50)) {
        fs_map_close(test_create_map(client, "doomed", 0));
        test_ok(fs_map_drop(client, "doomed"));
    }
    while (answer.reply.status == 0 && test_now_ms() < give_up_ms) {
        fsi_answer_release(&answer);
        test_ok(fsi_control_call(inside.daemon.socket, FSI_COMMAND_CHECK, 30000, &answer));
    }
    test_kill(dropper);
    ck_assert_int_eq(answer.reply.status, -EBUSY);
    ck_assert_ptr_nonnull(strstr(answer.body, "leaks could not be checked"));
    fsi_answer_release(&answer);
    test_check_clean(&inside.daemon);
    inside_close(&inside);
}
END_TEST

int main(void)
{
    Suite *const suite = suite_create("checker");
    TCase *const cases = tcase_create("planted damage");

    tcase_add_loop_test(cases, keys_out_of_order, 0, 2 * TEST_ENGINE_COUNT);
    tcase_add_loop_test(cases, wrong_foreseen_key, 0, 2 * TEST_ENGINE_COUNT);
    tcase_add_loop_test(cases, indexed_node_missing_from_the_data_layer, 0, 2 * TEST_ENGINE_COUNT);
    tcase_add_loop_test(cases, linked_node_is_freed, 0, 2 * TEST_ENGINE_COUNT);
    tcase_add_loop_test(cases, value_in_the_wild, 0, 2 * TEST_ENGINE_COUNT);
    tcase_add_loop_test(cases, key_missing_from_the_hash_index, 0, 2);
    tcase_add_loop_test(cases, any_wild_reference_is_reported, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(cases, leaked_block, 0, TEST_ENGINE_COUNT);
    tcase_add_test(cases, a_check_that_cannot_count_the_blocks_says_so);
    tcase_set_timeout(cases, 90);
    suite_add_tcase(suite, cases);
    return test_run_suite(suite);
}
