#!/bin/bash
# The packages in /test/old serve two instances, and apt upgrades them to those in /test/packages.
# shellcheck source=tests/system/guest/common.sh
. /test/guest/common.sh
# shellcheck source=tests/upgrade/old_client.sh
. /test/tests/upgrade/old_client.sh

apt_install() {
    mkdir -p /etc/apt/{apt.conf.d,preferences.d} /var/{cache/apt/archives,lib/apt/lists}/partial /var/log/apt
    expect_status 0 apt-get install --yes --no-install-recommends "$1"/{fsd,libfsclient1,libfsclient-dev}_*.deb
}

cache=/run/fsd-cache/fsd.sock

echo "the last release serves two instances, and a program that is compiled against it"
apt_install /test/old
echo "max-size = 32M" >/etc/fsd/fsd-cache.conf
systemctl start fsd fsd@cache
old_version=$(fsctl status --json | jq -r .version)
cc -o /tmp/old_client /test/tests/upgrade/{old_client,contents}.c -lfsclient
expect_output $'ok\nok' env FSD_SOCKET=$cache /tmp/old_client <<<$'first\nsecond'
old_client_start /tmp/old_client
ask first ok
ask second ok
tell count

echo "apt upgrades it, and both instances have all their data"
apt_install /test/packages
expect_output $'active\nactive' systemctl is-active fsd fsd@cache
for socket in /run/fsd/fsd.sock $cache; do
    [[ $(fsctl --socket "$socket" status --json | jq -r .version) != "$old_version" ]] ||
        fail "$socket is still served by $old_version"
    expect_output ok env FSD_SOCKET="$socket" /tmp/old_client <<<verify
    expect_status 0 fsctl --socket "$socket" check
done
expect_equal $((32 << 20)) "$(fsctl --socket $cache status --json | jq .max_bytes)"

echo "the program that ran throughout lost no write, and is named until it ends"
listen
expect_output "$answer" fsctl get counters n
expect_status 0 journalctl --unit=fsd --priority=warning --grep="client $OLD_CLIENT_PID .old_client. .* needs a restart"
lists_outdated "$OLD_CLIENT_PID" fsctl || fail "the status does not name it"
expect_output "Serving, but 1 client needs a restart for the new library: see fsctl status" \
    systemctl show --property=StatusText --value fsd
old_client_stop
eventually lists_outdated "" fsctl
expect_output fsd.seg ls /dev/shm/fsd
finish
