#!/bin/bash
# Builds, installs, uses and uninstalls each source tree in /root.
# shellcheck source=tests/system/guest/common.sh
. /test/guest/common.sh

# Each file with its mode and, unless it holds code and so the path it was built in, its checksum.
installed_files() {
    find /usr/local ! -type d -printf '%p %m %l\n' | sort
    find /usr/local -type f -exec grep -Il . {} + | sort | xargs sha256sum
}

# The code is optimised and has the peers in every other build.
install_from() {
    echo "make install from the $1 gives a working service, with the tree removed"
    cd "/root/$1"
    [[ -e configure ]] || expect_status 0 ./autogen.sh
    expect_status 0 ./configure CFLAGS=-O0 --without-lmdb --without-hiredis \
        --disable-dependency-tracking
    expect_status 0 make -j"$(nproc)"
    expect_status 0 make install
    installed_files >"$work/$1.files"
    if [[ $1 == tarball ]]; then
        echo "the demo runs in a source folder that is configured"
        # The container has the machine's packages, but no list of them.
        rm /usr/bin/dpkg-query
        expect_status 0 bench/demo --duration 0.05 --repetitions 1
    fi
    cd /root
    tar -cf "$1.tar" --format=posix --remove-files "$1"

    echo "max-size = 48M" >>/etc/fsd/fsd.conf
    systemctl start fsd
    expect_equal $((48 << 20)) "$(fsctl status --json | jq .max_bytes)"
    admit_member
    use_from_two_processes /usr/local/share/doc/fsd/examples
    systemctl restart fsd
    expect_visits_kept
    fsctl drop visits
    systemctl stop fsd.socket fsd.service

    echo "make uninstall undoes it"
    tar -xf "$1.tar"
    expect_status 0 make -C "$1" uninstall
    expect_output "" find /usr/local ! -type d
    rm -r /etc/fsd
    expect_error 5 "not found" systemctl start fsd
    expect_equal "" "$(ldconfig --print-cache | grep /usr/local)"
}

install_from tarball
if [[ -d /root/clone ]]; then
    install_from clone
    diff -u "$work/tarball.files" "$work/clone.files" || fail "the two installations differ"
fi
finish
