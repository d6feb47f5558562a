# shellcheck shell=bash
# Boots real systemd in a container. A test sources this in place of harness.sh.
#
# The container's root, $root, is on tmpfs. Its /usr and package database are overlays on this
# machine's, mounted in a namespace of the test's own, so nothing installed there reaches the
# machine. Neither the source tree nor the build tree can be seen from inside.

if [[ -z ${FSD_TEST_UNSHARED:-} ]] && unshare --mount true 2>/dev/null; then
    FSD_TEST_UNSHARED=1 exec unshare --mount --propagation private bash "$0" "$@"
fi

# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"

disk=$work/disk
root=$disk/root
cgroups=()
container_pid=

test_cleanup() {
    local cgroup
    if [[ -n $container_pid ]]; then
        kill -TERM "$container_pid" && wait "$container_pid"
    fi
    for cgroup in "${cgroups[@]}"; do
        find "$cgroup" -depth -type d -delete
    done
    umount --lazy "$disk"
} 2>/dev/null

container_overlay() {
    mkdir -p "$disk/upper$1" "$disk/scratch$1" "$root$1"
    mount -t overlay overlay -o "lowerdir=$1,upperdir=$disk/upper$1,workdir=$disk/scratch$1" "$root$1"
}

# systemd takes over the cgroup that it starts in, so it gets a new one below the test's.
container_make_cgroups() {
    local type controllers mount path
    while read -r type mount; do
        controllers=
        if [[ $type == cgroup ]]; then
            [[ $mount == */systemd ]] || continue
            controllers=name=systemd
        fi
        path=$(sed -n "s/^[0-9]*:$controllers://p" /proc/self/cgroup)
        mkdir "$mount$path/${work##*/}" || return
        cgroups+=("$mount$path/${work##*/}")
    done < <(findmnt --raw --noheadings --types cgroup,cgroup2 --output FSTYPE,TARGET)
}

container_make_etc() {
    local name
    for name in alternatives ld.so.conf ld.so.conf.d ld.so.cache manpath.config; do
        [[ ! -e /etc/$name ]] || cp -a "/etc/$name" "$root/etc/"
    done
    cp /etc/os-release "$root/etc/"
    systemd-id128 new >"$root/etc/machine-id"
    printf '%s\n' root:x:0:0::/root:/bin/sh nobody:x:65534:65534::/:/bin/false \
        member:x:1001:1001::/:/bin/sh outsider:x:1002:1002::/:/bin/sh >"$root/etc/passwd"
    printf '%s\n' root:x:0: nogroup:x:65534: member:x:1001: outsider:x:1002: >"$root/etc/group"
    mkdir -p "$root/etc/systemd/system"
    cp "$top_srcdir/tests/system/guest/driver.service" "$root/etc/systemd/system/"
}

# container_run COMMAND...: runs it as the container's first process.
container_run() {
    (
        for cgroup in "${cgroups[@]}"; do
            echo "$BASHPID" >"$cgroup/cgroup.procs"
        done
        exec timeout --kill-after=10 600 systemd-nspawn --quiet --register=no --keep-unit \
            --private-network --link-journal=no --console=pipe --timezone=off --resolv-conf=off \
            --machine=fsd-test --directory="$root" "$@"
    ) </dev/null &
    container_pid=$!
    local status=0
    wait "$container_pid" || status=$?
    container_pid=
    return "$status"
}

# Skips the test where no container can be made.
container_create() {
    local name
    ((EUID == 0)) || skip "only root can make a container"
    [[ -n ${FSD_TEST_UNSHARED:-} ]] || skip "no container: a mount namespace is not allowed"
    need systemd-nspawn
    umask 022
    mkdir "$disk"
    mount -t tmpfs -o mode=755 tmpfs "$disk" || skip "no container: cannot mount a tmpfs"
    container_overlay /usr || skip "no container: cannot mount an overlay"
    container_make_cgroups || skip "no container: cannot make a cgroup"

    mkdir -p "$root"/{etc,root,test/tests,var/lib,var/log}
    for name in bin sbin lib lib64; do
        ln -s "usr/$name" "$root/$name"
    done
    mount -t tmpfs -o mode=755 tmpfs "$root/usr/local"
    rm -f "$root/usr/sbin/policy-rc.d"
    container_make_etc
    cp "$top_srcdir/tests/harness.sh" "$root/test/tests/"
    cp -R "$top_srcdir/tests/system/guest" "$root/test/"
    container_run /bin/true 2>"$work/err" || skip "no container: $(tail -n 1 "$work/err")"
}

# container_add_packages DEB...: puts them in /test/packages, and lets dpkg install them.
container_add_packages() {
    container_overlay /var/lib/dpkg
    # They name users and programs of this machine that the container lacks.
    : >"$root/var/lib/dpkg/statoverride"
    sed -i '/ man-db/d' "$root/var/lib/dpkg/triggers/File"
    mkdir "$root/test/packages"
    cp "$@" "$root/test/packages/"
}

# container_boot NAME: boots, runs guest/NAME.sh as root and powers off. The root outlives the boot.
container_boot() {
    local status=0
    ln -sf "guest/$1.sh" "$root/test/script"
    container_run /usr/lib/systemd/systemd --unit=driver.service >"$work/console" 2>&1 || status=$?
    cat "$root/test/output" || true
    if [[ ! -e $root/test/passed ]]; then
        cat "$work/console"
        fail "guest/$1.sh failed (the container ended with $status)"
    fi
    rm "$root/test/passed" "$root/test/output"
}
