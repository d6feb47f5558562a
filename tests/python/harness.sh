# shellcheck shell=bash
# harness.sh for tests of Python: this build's wheel, library and programs come first.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"

python=${PYTHON:?}
[[ -e ${top_builddir:?}/python/built ]] ||
    skip "the wheel needs Python 3.11 or later with its headers, pip, setuptools and wheel"
export PATH=${fsd%/*}:$top_builddir/daemon/mirror:$top_builddir/libclient/fsctl:$PATH
export LD_LIBRARY_PATH=$top_builddir/libclient/.libs
export PYTHONPATH=$top_builddir/python/site:$top_srcdir/tests/python
export PYTHONDONTWRITEBYTECODE=1
cd "$work" || exit

# need_modules MODULE...: skips the test unless all are installed.
need_modules() {
    expect_status 0 "$python" -c 'import importlib.util, sys
print(*(name for name in sys.argv[1:] if not importlib.util.find_spec(name)), end="")' "$@"
    [[ ! -s $work/out ]] || skip "$python lacks $(<"$work/out")"
}
