#!/bin/bash
# packages.sh DEB...: apt upgrades the last release's packages to these, under real systemd.
# shellcheck source=tests/system/container.sh
. "${top_srcdir:?}/tests/system/container.sh"
# shellcheck source=tests/upgrade/release.sh
. "$top_srcdir/tests/upgrade/release.sh"
container_create
container_add_packages "$@"

old=$top_builddir/release-$release_commit-packages
if [[ ! -e $old/done ]]; then
    rm -rf "$old"
    release_source "$old/source"
    (cd "$old/source" && expect_status 0 env -u MAKEFLAGS -u MFLAGS -u MAKELEVEL \
        DEB_BUILD_OPTIONS="noopt parallel=$(nproc)" dpkg-buildpackage -b --no-sign)
    rm -rf "$old/source"
    touch "$old/done"
fi
mkdir "$root/test/old"
cp "$old"/*.deb "$root/test/old/"
cp -R "$top_srcdir/tests/upgrade" "$root/test/tests/"
container_boot upgrade
