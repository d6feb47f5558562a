#!/bin/bash
# The backends for Django, cachelib and limits, alone and under gunicorn, and the benchmark.
# shellcheck source=tests/python/harness.sh
. "${top_srcdir:?}/tests/python/harness.sh"
need_modules django cachelib flask_caching limits flask_limiter gunicorn lmdb redis diskcache
need redis-server

"$python" -m unittest -v test_django test_cachelib test_limits test_gunicorn

expect_status 0 "$python" "$top_srcdir/bench/python/compare.py" --keys 200 --turns 1
for store in fsd py-lmdb redis-py diskcache FsdCache LocMemCache; do
    grep -qE "^(cache\.)?get +$store +[0-9]+\.[0-9]+ " "$work/out" || fail "no $store in $(<"$work/out")"
done
