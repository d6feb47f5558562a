#include "tests/memory/cases.h"

int main(void)
{
    Suite *const suite = suite_create("memory");

    caches_add_tests(test_add_case(suite, "caches"));
    costs_add_tests(test_add_case(suite, "costs"));
    fragments_add_tests(test_add_case(suite, "fragments"));
    queue_add_tests(test_add_case(suite, "queue"));
    refusals_add_tests(test_add_case(suite, "refusals"));
    stalls_add_tests(test_add_case(suite, "stalls"));
    return test_run_suite(suite);
}
