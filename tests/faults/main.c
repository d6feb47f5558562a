#include "tests/faults/cases.h"

int main(void)
{
    Suite *const suite = suite_create("faults");

    ascending_add_tests(test_add_case(suite, "ascending"));
    attachments_add_tests(test_add_case(suite, "attachments"));
    deaths_add_tests(test_add_case(suite, "deaths"));
    load_add_tests(test_add_case(suite, "load"));
    many_maps_add_tests(test_add_case(suite, "many_maps"));
    memory_add_tests(test_add_case(suite, "memory"));
    workers_add_tests(test_add_case(suite, "workers"));
    return test_run_suite(suite);
}
