#!/bin/bash
# The library as `make install` leaves it for a programmer, and `make uninstall`.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"
need cc c++ pkg-config nm readelf mandoc

# Not in $work, where programs may be forbidden to run.
stage=$(mktemp -d)
test_cleanup() {
    rm -rf "$stage"
}

staged() {
    find "$stage/root" -name "$1"
}

make_staged() {
    expect_status 0 env -u MAKEFLAGS make -C "$top_builddir" "$1" DESTDIR="$stage/root"
}

# link_header_test COMPILER [FLAG...]: with what pkg-config says, given $pkg_options.
link_header_test() {
    local flags
    read -ra flags < <(pkg-config "${pkg_options[@]}" --cflags --libs libfsclient)
    expect_status 0 "$@" -pedantic -Wall -Wextra -Wconversion -Werror \
        "$top_srcdir/tests/system/header.c" -x none "${flags[@]}" -o "$stage/program"
}

make_staged install
header=$(staged fsclient.h)
library=$(staged libfsclient.so.1)
PKG_CONFIG_LIBDIR=$(dirname "$(staged libfsclient.pc)")
export PKG_CONFIG_LIBDIR PKG_CONFIG_SYSROOT_DIR=$stage/root
export PKG_CONFIG_ALLOW_SYSTEM_CFLAGS=1 PKG_CONFIG_ALLOW_SYSTEM_LIBS=1

echo "the header works from C99 and C++"
pkg_options=()
link_header_test cc -std=c99
expect_status 0 env LD_LIBRARY_PATH="${library%/*}" "$stage/program"
link_header_test c++ -std=c++11 -x c++
expect_status 0 env LD_LIBRARY_PATH="${library%/*}" "$stage/program"

echo "the library exports the header's functions, versioned, and needs only libc"
sed -En '/^static/d; s/^[a-z].*[ *](fs_[a-z0-9_]+)\(.*/\1/p' "$header" | sort >"$work/declared"
expect_in_file fs_get_many "$work/declared"
nm --dynamic --defined-only "$library" | awk '$2 != "A" { print $3 }' >"$work/exported"
expect_equal "$(cat "$work/declared")" "$(sed 's/@@.*//' "$work/exported" | sort)"
expect_equal "" "$(grep -v @@ "$work/exported")"
expect_equal libc.so.6 "$(readelf --dynamic "$library" |
    sed -n '/ld-linux/d; s/.*(NEEDED).*\[\(.*\)\]/\1/p')"

archive=$(staged libfsclient.a)
if [[ -n $archive ]]; then
    echo "a static program works, and the archive keeps to its own names"
    pkg_options=(--static)
    link_header_test cc -std=c99 -static
    expect_status 0 "$stage/program"
    expect_equal "" "$(nm --extern-only --defined-only "$archive" | awk 'NF == 3 && $3 !~ /^fs[ci]?_/')"

    echo "a plug-in that has the archive in it is unloaded, and then its thread ends"
    expect_status 0 cc -shared -fPIC -I"${header%/*}" "$top_srcdir/tests/system/plug.c" "$archive" \
        -o "$stage/plug.so"
    expect_status 0 cc "$top_srcdir/tests/system/plug_host.c" -o "$stage/program"
    daemon_start --max-size 64M
    expect_status 0 "$stage/program" "$stage/plug.so"
    expect_output 4 fsctl get plug n
    daemon_stop
else
    echo "SKIP: static linking, as the build was configured without it"
fi

echo "every function has a manual page, and every page is well formed"
page=$(staged libfsclient.3)
while read -r function; do
    expect_in_file '.so man3/libfsclient.3' "${page%/*}/$function.3"
    expect_in_file "Fn $function " "$page"
done < <(sed -En 's/^[a-z].*[ *](fs_[a-z0-9_]+)\(.*/\1/p' "$header")
for name in libfsclient.3 fsd.8 fsd-mirror.8 fsd.conf.5 fsctl.1 fsbench.1 fsbench-paper.1; do
    expect_output "" mandoc -T lint -W error "$(staged "$name")"
done

echo "make uninstall leaves nothing"
make_staged uninstall
expect_output "" find "$stage/root" ! -type d
