#include "tests/crash/oracle/linear.h"

#include "tests/crash/oracle/spec.h"
#include "tests/harness.h"

#include <stdlib.h>

enum {
    WORLDS_MAX = 16384,
    CONTEXT_CALLS = 24
};

/* A call beginning or ending. */
struct moment {
    uint64_t time;
    const struct call *call;
    uint32_t key;
    bool ends;
};

/* One possible configuration: the key's state, and which open calls have taken effect. */
struct world {
    struct spec_state state;
    uint32_t done; /* a bit for each process */
};

struct worlds {
    size_t count;
    struct world all[WORLDS_MAX];
};

struct search {
    const struct call *open[LINEAR_PROCESSES];
    uint32_t open_count;
    struct worlds now;
    struct worlds next;
};

/* At equal times a beginning comes first, so that such calls count as overlapping. */
static int moment_compare(const void *left, const void *right)
{
    const struct moment *a = left;
    const struct moment *b = right;
    if (a->key != b->key)
        return a->key < b->key ? -1 : 1;
    if (a->time != b->time)
        return a->time < b->time ? -1 : 1;
    return a->ends - b->ends;
}

static void worlds_add(struct worlds *worlds, struct spec_state state, uint32_t done)
{
    for (size_t i = 0; i < worlds->count; i++)
        if (worlds->all[i].done == done && memcmp(&worlds->all[i].state, &state, sizeof state) == 0)
            return;
    test_require(worlds->count < WORLDS_MAX, "the history has too many orders to check");
    worlds->all[worlds->count++] = (struct world){state, done};
}

/* Adds each world in which one more of the open calls has taken effect. */
static void search_branch(struct search *search, struct world world)
{
    for (uint32_t process = 0; process < LINEAR_PROCESSES; process++) {
        if (!search->open[process] || (world.done >> process & 1))
            continue;
        struct spec_state next[SPEC_OUTCOMES];
        const size_t count = spec_apply(world.state, search->open[process], next);
        for (size_t i = 0; i < count; i++)
            worlds_add(&search->now, next[i], world.done | 1U << process);
    }
}

/*
 * Keeps the worlds in which the call has taken effect by its end. Returns false if there are none.
 */
static bool search_end(struct search *search, const struct call *call)
{
    const uint32_t bit = 1U << call->process;
    search->next.count = 0;
    for (size_t i = 0; i < search->now.count; i++) {
        const struct world world = search->now.all[i];
        if ((world.done & bit) || call->status == CALL_UNFINISHED)
            worlds_add(&search->next, world.state, world.done & ~bit);
        if (!(world.done & bit))
            search_branch(search, world);
    }
    search->now.count = search->next.count;
    memcpy(search->now.all, search->next.all, search->next.count * sizeof(struct world));
    search->open[call->process] = NULL;
    search->open_count--;
    return search->now.count > 0;
}

static void search_begin(struct search *search, const struct call *call)
{
    test_require(call->process < LINEAR_PROCESSES && !search->open[call->process],
                 "process %u is in two calls at once", call->process);
    search->open[call->process] = call;
    search->open_count++;
}

const struct call *linear_check(const struct call *calls, size_t count, uint64_t *overlaps)
{
    struct moment *moments = calloc(2 * count + 1, sizeof *moments);
    static struct search search;
    test_require(moments, "out of memory");
    for (size_t i = 0; i < count; i++) {
        moments[2 * i] = (struct moment){calls[i].began, &calls[i], calls[i].key, false};
        moments[2 * i + 1] = (struct moment){calls[i].ended, &calls[i], calls[i].key, true};
    }
    qsort(moments, 2 * count, sizeof *moments, moment_compare);

    memset(search.open, 0, sizeof search.open);
    search.open_count = 0;
    const struct call *culprit = NULL;
    for (size_t i = 0; i < 2 * count && !culprit; i++) {
        if (i == 0 || moments[i].key != moments[i - 1].key) {
            search.now.count = 0;
            worlds_add(&search.now, (struct spec_state){.value = SAMPLE_ABSENT}, 0);
        }
        if (!moments[i].ends) {
            *overlaps += search.open_count > 0;
            search_begin(&search, moments[i].call);
        } else if (!search_end(&search, moments[i].call)) {
            culprit = moments[i].call;
        }
    }
    free(moments);
    return culprit;
}

static int call_compare_ends(const void *left, const void *right)
{
    const struct call *a = left;
    const struct call *b = right;
    return (a->ended > b->ended) - (a->ended < b->ended);
}

/* Prints the last calls on the culprit's key that began before it ended. */
static void print_context(const struct call *calls, size_t count, const struct call *culprit)
{
    struct call *before = calloc(count, sizeof *before);
    test_require(before, "out of memory");
    size_t found = 0;
    for (size_t i = 0; i < count; i++)
        if (calls[i].key == culprit->key && calls[i].began <= culprit->ended)
            before[found++] = calls[i];
    qsort(before, found, sizeof *before, call_compare_ends);
    for (size_t i = found > CONTEXT_CALLS ? found - CONTEXT_CALLS : 0; i < found; i++)
        call_print(stderr, &before[i]);
    fputs("no order of these explains\n", stderr);
    call_print(stderr, culprit);
    free(before);
}

uint64_t linear_require(const struct call *calls, size_t count)
{
    uint64_t overlaps = 0;
    const struct call *culprit = linear_check(calls, count, &overlaps);
    if (culprit)
        print_context(calls, count, culprit);
    test_require(!culprit, "not linearizable on key %u", culprit->key);
    return overlaps;
}
