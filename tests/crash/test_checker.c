/* The linearizability checker against small histories whose correct answers are known. */
#include "tests/crash/cases.h"
#include "tests/crash/oracle/linear.h"

#include <errno.h>

#define MS UINT64_C(1000000)
#define AT(who, from, to) .process = (who), .began = (from)*MS, .ended = (to)*MS
#define KILLED .status = CALL_UNFINISHED

enum {
    CALLS_MAX = 4,
    NONE = -1
};

static const struct {
    const char *name;
    int culprit;
    struct call calls[CALLS_MAX];
} histories[] = {
    {"a read during a write sees either value",
     NONE,
     {{CALL_PUT, AT(0, 1, 9), .value = 7},
      {CALL_GET, AT(1, 2, 3), .status = -ENOENT},
      {CALL_GET, AT(1, 4, 5), .result = 7}}},
    {"but not the old one after the new",
     2,
     {{CALL_PUT, AT(0, 1, 9), .value = 7},
      {CALL_GET, AT(1, 2, 3), .result = 7},
      {CALL_GET, AT(2, 4, 5), .status = -ENOENT}}},
    {"overlapping writes take either order",
     NONE,
     {{CALL_PUT, AT(0, 1, 4), .value = 7},
      {CALL_PUT, AT(1, 2, 5), .value = 8},
      {CALL_GET, AT(2, 6, 7), .result = 7}}},
    {"a stale read",
     2,
     {{CALL_PUT, AT(0, 1, 2), .value = 7},
      {CALL_PUT, AT(1, 3, 4), .value = 8},
      {CALL_GET, AT(2, 5, 6), .result = 7}}},
    {"two adds both win", 1, {{CALL_ADD, AT(0, 1, 3), .value = 7}, {CALL_ADD, AT(1, 2, 4)}}},
    {"a lost increment",
     1,
     {{CALL_INCR, AT(0, 1, 3), .value = 1, .result = 1},
      {CALL_INCR, AT(1, 2, 4), .value = 1, .result = 1}}},
    {"a swap and a delete both match one value",
     2,
     {{CALL_PUT, AT(0, 1, 2), .value = 7},
      {CALL_CAS, AT(0, 3, 5), .expected = 7, .value = 8},
      {CALL_DELETE_IF, AT(1, 4, 6), .expected = 7}}},
    {"a killed write happened",
     NONE,
     {{CALL_PUT, AT(0, 1, 2), .value = 7, KILLED}, {CALL_GET, AT(1, 3, 4), .result = 7}}},
    {"a killed write did not",
     NONE,
     {{CALL_PUT, AT(0, 1, 2), .value = 7, KILLED}, {CALL_GET, AT(1, 3, 4), .status = -ENOENT}}},
    {"a killed write surfaces later",
     2,
     {{CALL_PUT, AT(0, 1, 2), .value = 7, KILLED},
      {CALL_GET, AT(1, 3, 4), .status = -ENOENT},
      {CALL_GET, AT(1, 5, 6), .result = 7}}},
    {"a key expires on time",
     NONE,
     {{CALL_PUT, AT(0, 1, 2), .value = 7, .ttl_ms = 10},
      {CALL_GET, AT(1, 9, 10), .result = 7},
      {CALL_GET, AT(1, 13, 14), .status = -ENOENT}}},
    {"early",
     1,
     {{CALL_PUT, AT(0, 1, 2), .value = 7, .ttl_ms = 10},
      {CALL_GET, AT(1, 8, 9), .status = -ENOENT}}},
    {"late",
     1,
     {{CALL_PUT, AT(0, 1, 2), .value = 7, .ttl_ms = 10}, {CALL_GET, AT(1, 14, 15), .result = 7}}},
    {"keys are apart",
     NONE,
     {{CALL_PUT, AT(0, 1, 2), .value = 7}, {CALL_GET, AT(1, 3, 4), .key = 1, .status = -ENOENT}}},
};

START_TEST(the_checker_gives_the_known_refusal)
{
    const struct call *calls = histories[_i].calls;
    size_t count = 0;
    while (count < CALLS_MAX && calls[count].ended != 0)
        count++;
    uint64_t overlaps = 0;
    const struct call *culprit = linear_check(calls, count, &overlaps);
    ck_assert_msg((culprit ? culprit - calls : NONE) == histories[_i].culprit, "wrong result: %s",
                  histories[_i].name);
}
END_TEST

void add_checker_case(Suite *suite)
{
    tcase_add_loop_test(test_add_case(suite, "checker"), the_checker_gives_the_known_refusal, 0,
                        sizeof histories / sizeof *histories);
}
