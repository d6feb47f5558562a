#include "tests/api/cases.h"

int main(void)
{
    Suite *const suite = suite_create("api");

    arguments_add_tests(test_add_case(suite, "arguments"));
    atomics_add_tests(test_add_case(suite, "atomics"));
    connect_add_tests(test_add_case(suite, "connect"));
    contention_add_tests(test_add_case(suite, "contention"));
    crowds_add_tests(test_add_case(suite, "crowds"));
    expiry_add_tests(test_add_case(suite, "expiry"));
    handles_add_tests(test_add_case(suite, "handles"));
    keys_add_tests(test_add_case(suite, "keys"));
    maps_add_tests(test_add_case(suite, "maps"));
    names_add_tests(test_add_case(suite, "names"));
    threads_add_tests(test_add_case(suite, "threads"));
    waiting_add_tests(test_add_case(suite, "waiting"));
    return test_run_suite(suite);
}
