#!/bin/bash
# The library builds with musl, and its clients work with glibc's daemon and beside glibc's clients.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"
need musl-gcc jq

# Not in $work, where programs may be forbidden to run.
stage=$(mktemp -d)
test_cleanup() {
    rm -rf "$stage"
}
cd "$stage"
# musl-gcc sees none of the system's headers, and the library needs this one.
mkdir headers
cp "$(pkg-config --variable=includedir libxxhash)"/xxh*.h headers
expect_status 0 "$top_srcdir/configure" --disable-programs --disable-static \
    --disable-dependency-tracking --prefix="$stage/root" CC=musl-gcc CPPFLAGS=-Iheaders \
    CFLAGS='-O0 -Werror=implicit-function-declaration'
expect_status 0 env -u MAKEFLAGS make -j"$(nproc)" install-library

# build_plug COMPILER LIBRARY-FOLDER
build_plug() {
    "$1" -shared -fPIC -I root/include "$top_srcdir/tests/system/plug.c" -o "$1.so" \
        -L "$2" -Wl,-rpath,"$2" -lfsclient
    "$1" "$top_srcdir/tests/system/plug_host.c" -o "$1.host"
}
build_plug musl-gcc "$stage/root/lib"
build_plug cc "${top_builddir:?}/libclient/.libs"

daemon_start --slots 32
hosts=()
for compiler in musl-gcc cc musl-gcc cc; do
    "./$compiler.host" "./$compiler.so" &
    hosts+=($!)
done
for host in "${hosts[@]}"; do
    wait "$host" || fail "a client failed"
done
expect_output 16 fsctl get plug n
expect_equal 4 "$(fsctl status --json | jq .clients_reaped)"
expect_status 0 fsctl check
daemon_stop
