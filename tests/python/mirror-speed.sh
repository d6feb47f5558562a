#!/bin/bash
# The mirror's benchmark runs, and finds the map equal to etcd.
# shellcheck source=tests/python/harness.sh
. "${top_srcdir:?}/tests/python/harness.sh"
need_modules etcd3
need etcd etcdctl

expect_status 0 "$python" "$top_srcdir/bench/python/mirror.py" --keys 200 --hosts 3 --turns 1
for line in "a change: readable after" "3 hosts, a change" "first load" "reads, etcd, linearizable"; do
    expect_in_file "$line" "$work/out"
done
