/* The choice of what direct reclaim tries next. It is a pure function, so no daemon runs. */
#include "daemon/shortage/remedy.h"
#include "daemon/base/tunables.h"
#include "shm/base/count_of.h"
#include "tests/harness.h"

/* Amounts of room, in bytes. */
enum {
    NEEDED = 100,
    PLENTY = 1000
};

#define FREED .has_just_freed = true
#define TRIED(remedy, times) FREED, .counts[FSD_REMEDY_##remedy] = (times)
#define FULL_CACHES .has_cached_rows = true, .are_caches_full = true

static const struct choice {
    const char *name;
    struct fsd_attempts tried;
    struct fsd_shortfall store; /* apart from needed_bytes and plenty_bytes */
    enum fsd_remedy wanted;
} choices[] = {
    {"nothing tried", {.has_just_freed = false}, {FULL_CACHES}, FSD_REMEDY_FREE},
    {"after another remedy", {.counts = {1, 1}}, {.spare_bytes = PLENTY}, FSD_REMEDY_FREE},
    {"a full store", {FREED}, {.spare_bytes = 0}, FSD_REMEDY_REFUSE},

    {"full caches", {FREED}, {FULL_CACHES, .spare_bytes = PLENTY}, FSD_REMEDY_EVACUATE},
    {"the last evacuation",
     {TRIED(EVACUATE, FSD_MOST_EVACUATIONS - 1)},
     {FULL_CACHES},
     FSD_REMEDY_EVACUATE},
    {"no evacuation left",
     {TRIED(EVACUATE, FSD_MOST_EVACUATIONS)},
     {FULL_CACHES},
     FSD_REMEDY_EVICT},
    {"no window", {FREED, .has_no_window = true}, {FULL_CACHES}, FSD_REMEDY_EVICT},
    {"caches and little room",
     {FREED},
     {.has_cached_rows = true,
      .spare_bytes = PLENTY - 1,
      .has_garbage_to_collect = true,
      .may_compact_when_nearly_full = true},
     FSD_REMEDY_EVICT},
    {"caches and plenty",
     {FREED},
     {.has_cached_rows = true, .spare_bytes = PLENTY},
     FSD_REMEDY_COMPACT},
    {"caches and no plan",
     {FREED, .has_no_plan = true},
     {.has_cached_rows = true, .spare_bytes = PLENTY},
     FSD_REMEDY_EVICT},
    {"caches, no plan and blocks to come",
     {FREED, .has_no_plan = true},
     {.has_cached_rows = true, .spare_bytes = PLENTY, .coming_bytes = 1},
     FSD_REMEDY_WAIT},

    {"garbage and little room",
     {FREED},
     {.has_garbage_to_collect = true, .spare_bytes = NEEDED, .may_compact_when_nearly_full = true},
     FSD_REMEDY_COLLECT},
    {"garbage and plenty",
     {FREED},
     {.has_garbage_to_collect = true, .spare_bytes = PLENTY},
     FSD_REMEDY_COMPACT},
    {"garbage and no plan",
     {FREED, .has_no_plan = true},
     {.has_garbage_to_collect = true, .spare_bytes = PLENTY, .coming_bytes = 1},
     FSD_REMEDY_COLLECT},
    {"the last collection",
     {TRIED(COLLECT, FSD_MOST_COLLECTIONS - 1)},
     {.has_garbage_to_collect = true},
     FSD_REMEDY_COLLECT},
    {"no collection left",
     {TRIED(COLLECT, FSD_MOST_COLLECTIONS)},
     {.has_garbage_to_collect = true},
     FSD_REMEDY_REFUSE},

    {"just enough room",
     {FREED},
     {.spare_bytes = NEEDED, .may_compact_when_nearly_full = true},
     FSD_REMEDY_COMPACT},
    {"too little room",
     {FREED},
     {.spare_bytes = NEEDED - 1, .may_compact_when_nearly_full = true},
     FSD_REMEDY_REFUSE},
    {"nearly full and throttled", {FREED}, {.spare_bytes = PLENTY - 1}, FSD_REMEDY_REFUSE},
    {"nearly full and compacted",
     {TRIED(COMPACT, 1)},
     {.spare_bytes = PLENTY - 1, .may_compact_when_nearly_full = true},
     FSD_REMEDY_REFUSE},
    {"the last compaction",
     {TRIED(COMPACT, FSD_MOST_COMPACTIONS - 1),
      .failed_compactions = FSD_MOST_FAILED_COMPACTIONS - 1},
     {.spare_bytes = PLENTY},
     FSD_REMEDY_COMPACT},
    {"no compaction left",
     {TRIED(COMPACT, FSD_MOST_COMPACTIONS)},
     {.spare_bytes = PLENTY},
     FSD_REMEDY_REFUSE},
    {"compactions keep failing",
     {FREED, .failed_compactions = FSD_MOST_FAILED_COMPACTIONS},
     {.spare_bytes = PLENTY},
     FSD_REMEDY_REFUSE},

    {"plenty to come", {FREED}, {.spare_bytes = 1, .coming_bytes = PLENTY - 1}, FSD_REMEDY_WAIT},
    {"less to come", {FREED}, {.coming_bytes = PLENTY - 1}, FSD_REMEDY_REFUSE},
    {"out of patience",
     {FREED},
     {.coming_bytes = PLENTY, .is_out_of_patience = true},
     FSD_REMEDY_REFUSE},
    {"evicted, and enough to come", {TRIED(EVICT, 1)}, {.coming_bytes = NEEDED}, FSD_REMEDY_WAIT},
    {"evicted, and too little to come",
     {TRIED(EVICT, 1)},
     {.coming_bytes = NEEDED - 1},
     FSD_REMEDY_REFUSE},
    {"evicted, and the room is scattered",
     {TRIED(EVICT, 1)},
     {.spare_bytes = NEEDED, .coming_bytes = NEEDED},
     FSD_REMEDY_REFUSE},
    {"the last idle wait",
     {FREED, .has_no_plan = true, .idle_waits = FSD_MOST_IDLE_WAITS - 1},
     {.spare_bytes = PLENTY, .coming_bytes = 1},
     FSD_REMEDY_WAIT},
    {"no idle wait left",
     {FREED, .has_no_plan = true, .idle_waits = FSD_MOST_IDLE_WAITS},
     {.spare_bytes = PLENTY, .coming_bytes = 1},
     FSD_REMEDY_REFUSE},
};

START_TEST(each_situation_has_its_remedy)
{
    const struct choice *const choice = &choices[_i];
    struct fsd_shortfall store = choice->store;

    store.needed_bytes = NEEDED;
    store.plenty_bytes = PLENTY;
    const enum fsd_remedy remedy = fsd_remedy_choose(&choice->tried, &store);
    ck_assert_msg(remedy == choice->wanted, "%s: remedy %d, not %d", choice->name, remedy,
                  choice->wanted);
}
END_TEST

static const uint64_t amounts[] = {0, 1, NEEDED - 1, NEEDED, PLENTY - 1, PLENTY};

/*
 * A situation is a number that stands for a state of the store, and for what comes of a remedy.
 * Its low bits are these, and the rest choose the spare and the coming bytes.
 */
enum {
    HAS_CACHED_ROWS = 1,
    ARE_CACHES_FULL = 2,
    HAS_GARBAGE = 4,
    MAY_COMPACT = 8,
    FINDS_WINDOW = 16,
    FINDS_PLAN = 32,
    JOINS_GAPS = 64,
    FLAG_SETS = 128,
    SITUATIONS = FLAG_SETS * COUNT_OF(amounts) * COUNT_OF(amounts)
};

/* The choice sets no limit to evictions and waits. They end with the caches' rows and patience. */
enum {
    EVICTIONS_TO_EMPTY = 5,
    WAITS_IN_PATIENCE = 10,
    /* FREE comes first, and again after each of the others. */
    MOST_REMEDIES = 1 + 2 * (FSD_MOST_EVACUATIONS + EVICTIONS_TO_EMPTY + FSD_MOST_COLLECTIONS +
                             FSD_MOST_COMPACTIONS + WAITS_IN_PATIENCE)
};

static struct fsd_shortfall store_in(uint64_t situation, const struct fsd_attempts *tried)
{
    return (struct fsd_shortfall){
        .needed_bytes = NEEDED,
        .plenty_bytes = PLENTY,
        .spare_bytes = amounts[situation / FLAG_SETS % COUNT_OF(amounts)],
        .coming_bytes = amounts[situation / FLAG_SETS / COUNT_OF(amounts)],
        .has_cached_rows =
            (situation & HAS_CACHED_ROWS) && tried->counts[FSD_REMEDY_EVICT] < EVICTIONS_TO_EMPTY,
        .are_caches_full = situation & ARE_CACHES_FULL,
        .has_garbage_to_collect = situation & HAS_GARBAGE,
        .may_compact_when_nearly_full = situation & MAY_COMPACT,
        .is_out_of_patience = tried->counts[FSD_REMEDY_WAIT] >= WAITS_IN_PATIENCE,
    };
}

/* Notes a remedy as daemon/shortage/direct_reclaim.c does. False: it has turned out not to apply.
 */
static bool note(struct fsd_attempts *tried, enum fsd_remedy remedy, uint64_t situation)
{
    if (remedy == FSD_REMEDY_EVACUATE && !(situation & FINDS_WINDOW)) {
        test_require(!tried->has_no_window, "it looks for a window again");
        tried->has_no_window = true;
        return false;
    }
    if (remedy == FSD_REMEDY_COMPACT && !(situation & FINDS_PLAN)) {
        test_require(!tried->has_no_plan, "it looks for a plan again");
        tried->has_no_plan = true;
        return false;
    }
    if (remedy == FSD_REMEDY_WAIT)
        tried->idle_waits =
            store_in(situation, tried).spare_bytes >= PLENTY ? tried->idle_waits + 1 : 0;
    tried->failed_compactions += remedy == FSD_REMEDY_COMPACT && !(situation & JOINS_GAPS);
    tried->counts[remedy]++;
    tried->has_just_freed = remedy == FSD_REMEDY_FREE;
    tried->has_no_plan = false;
    return true;
}

/* Checks what must hold of every choice. */
static enum fsd_remedy choose(const struct fsd_attempts *tried, struct fsd_shortfall store)
{
    const enum fsd_remedy remedy = fsd_remedy_choose(tried, &store);

    test_require((remedy == FSD_REMEDY_FREE) == !tried->has_just_freed,
                 "freeing does not alternate with the other remedies");
    test_require(remedy != FSD_REMEDY_REFUSE || !store.has_cached_rows,
                 "it refuses while caches have rows");
    if (!fsd_remedy_needs_census(tried, &store)) {
        store.spare_bytes = store.spare_bytes < PLENTY ? PLENTY : 0;
        test_require(fsd_remedy_choose(tried, &store) == remedy,
                     "it reads the spare bytes without a census");
    }
    return remedy;
}

/* No remedy finds memory. Unless `random` is NULL, the situation changes after each choice. */
static void expect_refusal(uint64_t first, uint64_t *random)
{
    struct fsd_attempts tried = {0};
    uint64_t situation = first;
    uint32_t remedies = 0;

    for (enum fsd_remedy remedy;
         remedy = choose(&tried, store_in(situation, &tried)), remedy != FSD_REMEDY_REFUSE;) {
        remedies += note(&tried, remedy, situation);
        test_require(remedies <= MOST_REMEDIES, "no refusal follows situation %lu", first);
        situation = random ? test_random(random) % SITUATIONS : situation;
    }
}

START_TEST(every_sequence_of_remedies_ends_in_a_refusal)
{
    for (uint64_t situation = 0; situation < SITUATIONS; situation++)
        expect_refusal(situation, NULL);
}
END_TEST

START_TEST(a_store_that_keeps_changing_cannot_put_the_refusal_off)
{
    uint64_t random = test_seed();

    for (uint64_t run = 0; run < 100 * SITUATIONS; run++)
        expect_refusal(run % SITUATIONS, &random);
}
END_TEST

int main(void)
{
    Suite *const suite = suite_create("remedy");
    TCase *const tcase = test_add_case(suite, "remedy");

    tcase_add_loop_test(tcase, each_situation_has_its_remedy, 0, COUNT_OF(choices));
    tcase_add_test(tcase, every_sequence_of_remedies_ends_in_a_refusal);
    tcase_add_test(tcase, a_store_that_keeps_changing_cannot_put_the_refusal_off);
    return test_run_suite(suite);
}
