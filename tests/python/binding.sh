#!/bin/bash
# The Python binding. Development mode poisons freed objects, and checks who holds the GIL.
# shellcheck source=tests/python/harness.sh
. "${top_srcdir:?}/tests/python/harness.sh"
need_modules test.mapping_tests

PYTHONDEVMODE=1 "$python" -W error -m unittest -v \
    test_map test_lifetimes test_processes test_reconnect test_temporary
