# shellcheck shell=bash
# A release, built from the repository's history. A test sources this after its harness.

# The release that made each earlier layout. The functions below take the last, unless
# $release_commit is set to another.
release_of_layout=([1]=7a82fce [2]=502a4cc)
release_commit=${release_of_layout[-1]}

# release_source DIR
release_source() {
    git -C "${top_srcdir:?}" cat-file -e "$release_commit" 2>/dev/null ||
        skip "release $release_commit is not in this checkout's history"
    mkdir -p "$1"
    git -C "$top_srcdir" archive "$release_commit" | tar -x -C "$1"
    (cd "$1" && expect_status 0 ./autogen.sh)
}

# release_install OPTIMISATION
# Sets $release to a folder with its bin/, lib/ and include/. It is built once for each build tree.
release_install() {
    release=${top_builddir:?}/release-$release_commit$1
    [[ ! -e $release/bin/old_client ]] || return 0
    rm -rf "$release"
    release_source "$release/source"
    (
        unset MAKEFLAGS
        cd "$release/source" || exit
        expect_status 0 ./configure --prefix="$release" --disable-static --disable-dependency-tracking CFLAGS="$1"
        expect_status 0 make -j"$(nproc)" install
    )
    rm -rf "$release/source"
    cc -o "$release/bin/old_client" -I"$release/include" "$top_srcdir"/tests/upgrade/{old_client,contents}.c \
        -L"$release/lib" -lfsclient
}
