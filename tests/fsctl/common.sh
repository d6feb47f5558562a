# shellcheck shell=bash
# What fsctl's tests share, beyond the harness.

# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"

# Libtool's wrapper script takes longer than most commands do, so run what it wraps.
program=${top_builddir:?}/libclient/fsctl/fsctl
if [[ -x ${program%/*}/.libs/fsctl ]]; then
    program=${program%/*}/.libs/fsctl
    export LD_LIBRARY_PATH=$top_builddir/libclient/.libs
fi

fsctl() {
    "$program" "$@"
}

export LC_ALL=C.UTF-8
cd "$work"

said() {
    expect_in_file "$1" "$work/err"
}

printed() {
    expect_in_file "$1" "$work/out"
}

# expect_map MAP PAIRS: it holds just those, written as key=value;key=value; with --escaped.
expect_map() {
    expect_equal "$2" "$(fsctl scan --escaped "$1" | tr '\t\n' '=;')"
}

imports=0

# try_import STATUS CONTENT [OPTION...]: imports that printf format, as $file, into a new $map.
try_import() {
    local status=$1
    map=m$((++imports))
    # shellcheck disable=SC2059
    printf -- "$2" >"${file:?}"
    shift 2
    expect_status "$status" fsctl import "$map" "$file" "$@"
}

# gives PAIRS CONTENT [OPTION...]
gives() {
    try_import 0 "${@:2}"
    expect_map "$map" "$1"
}

# refuses MESSAGE CONTENT [OPTION...]: nothing is stored, and no map is created.
refuses() {
    try_import 2 "${@:2}"
    said "$1"
    [[ $(fsctl scan "$map" 2>&1) == *"no such map"* ]] || fail "$map was created"
}

# Every byte, in hexadecimal.
all_bytes() {
    printf '%02x' {0..255}
}
