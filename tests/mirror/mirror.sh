#!/bin/bash
# mirror.sh [TEST...]: fsd-mirror against real members of etcd, such as test_faults.Faults.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"
need etcd etcdctl openssl

python=${PYTHON:?}
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || skip "the tests need Python 3.11"
# Libtool's wrapper scripts are slow, so what they wrap comes first.
for folder in daemon/mirror libclient/fsctl; do
    PATH=${top_builddir:?}/$folder/.libs:$top_builddir/$folder:$PATH
done
export PATH=${fsd%/*}:$top_builddir/tests/mirror:$PATH
export LD_LIBRARY_PATH=$top_builddir/libclient/.libs
export PYTHONPATH=$top_srcdir/tests/mirror:$top_srcdir/tests/python:$top_srcdir/bench/python
export PYTHONDONTWRITEBYTECODE=1
cd "$work" || exit

(($#)) || set -- test_access test_check test_faults test_keys
"$python" -m unittest -v "$@"
