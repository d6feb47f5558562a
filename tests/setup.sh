#!/bin/bash
# Takes a fresh Debian or Ubuntu to a built tree: packages, autogen, configure and make.
#
#   tests/setup.sh [--packages-only | --configure-only] [GROUP...]
#
# Installs what is missing of the group "build" and each GROUP of packages.txt, then builds in
# $BUILD_DIR (build/ by default), keeping the options of a folder that is already configured. A source
# folder that is itself configured is built in place. It prints the folder's name, and all else goes
# to standard error.
set -euo pipefail
exec 3>&1 >&2

top=$(cd "$(dirname "$0")/.." && pwd)
build=${BUILD_DIR:-$top/build}

missing_packages() {
    local group packages package
    for group in build "$@"; do
        if ! packages=$(grep "^$group " "$top/tests/packages.txt" | cut -d' ' -f2-); then
            echo "setup: tests/packages.txt has no group '$group'" >&2
            return 1
        fi
        for package in $packages; do
            dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
                echo "$package"
        done
    done
}

# Runs as root. Redis, Prometheus and etcd are wanted for their programs: their services are
# neither started now nor left to start at boot.
install_packages() {
    local package available=()
    export DEBIAN_FRONTEND=noninteractive LC_ALL=C
    apt-get -qq update || echo "setup: going on with the package lists at hand"
    for package; do
        if [[ $(apt-cache policy "$package") =~ Candidate:\ [0-9] ]]; then
            available+=("$package")
        else
            echo "setup: this distribution has no package $package; going on without it"
        fi
    done
    if [[ ! -e /usr/sbin/policy-rc.d ]]; then
        trap 'rm -f /usr/sbin/policy-rc.d' EXIT
        printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
        chmod 755 /usr/sbin/policy-rc.d
    fi
    apt-get -qq -o DPkg::Lock::Timeout=300 install --no-install-recommends "${available[@]}" \
        </dev/null >/dev/null || return
    for package in "${available[@]}"; do
        case $package in
        redis-server | prometheus | etcd-server)
            systemctl --quiet disable "${package/etcd-server/etcd}.service" 2>/dev/null || true
            ;;
        esac
    done
}

# Shows a step's output only if it fails.
quietly() {
    local output
    echo "setup: $*"
    output=$("$@" 2>&1) || {
        echo "$output"
        return 1
    }
}

mode=
if [[ ${1:-} == --packages-only || ${1:-} == --configure-only ]]; then
    mode=$1
    shift
fi

missing=()
if command -v dpkg-query >/dev/null; then
    list=$(missing_packages "$@" | sort -u)
    [[ -z $list ]] || mapfile -t missing <<<"$list"
else
    echo "setup: not Debian or Ubuntu, so no packages are installed; see tests/packages.txt"
fi

if ((${#missing[@]})); then
    echo "setup: installing ${missing[*]}"
    as_root=()
    ((EUID == 0)) || as_root=(sudo)
    if ! "${as_root[@]}" bash -c "$(declare -f install_packages); install_packages \"\$@\"" \
        setup "${missing[@]}"; then
        echo "setup: could not install them. As root: apt-get install ${missing[*]}"
        exit 1
    fi
fi
[[ $mode != --packages-only ]] || exit 0

[[ ! -e $top/config.status ]] || build=$top
[[ -x $top/configure && -e $top/Makefile.in ]] || quietly "$top/autogen.sh"
mkdir -p "$build"
cd "$build"
pwd >&3
if [[ ! -e Makefile ]]; then
    quietly "$(realpath --relative-to=. "$top")/configure"
elif ((${#missing[@]})); then
    quietly ./config.status --recheck
fi
[[ $mode == --configure-only ]] || quietly make -j"$(nproc)"
