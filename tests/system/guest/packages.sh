#!/bin/bash
# What an administrator and a programmer do with the packages in /test/packages.
# shellcheck source=tests/system/guest/common.sh
. /test/guest/common.sh

install_packages() {
    expect_status 0 dpkg --install /test/packages/{fsd,fsd-mirror,libfsclient1,libfsclient-dev,python3-fsclient}_*.deb
}

echo "the packages install, and the service starts"
install_packages
systemctl start fsd
expect_output enabled systemctl is-enabled fsd
expect_status 0 man --where fsd fsd-mirror fsd.conf fsctl fsbench libfsclient fs_get
expect_status 0 ls /usr/share/bash-completion/completions/{fsctl,fsbench}

echo "a member of the group compiles an example and runs it from two processes, then fsbench"
admit_member
use_from_two_processes /usr/share/doc/libfsclient-dev/examples
expect_status 0 as member fsbench --socket /run/fsd/fsd.sock --size 1000 --duration 0.2
expect_visits_kept

echo "Python reaches the service, and runs a daemon of its own"
expect_output "['python'] []" as member /usr/bin/python3 -c 'import fsclient
store = fsclient.connect()
store.map("python", create=True)["hello"] = "world"
with fsclient.temporary("8M") as private:
    print([name for name in store.maps() if name == "python"], private.maps())'
expect_output world fsctl get python hello

echo "an outsider is refused, and told how to join"
expect_error 2 usermod as outsider fsctl get visits /shared
expect_error 1 usermod as outsider /tmp/visits
expect_error 1 usermod as outsider /usr/bin/python3 -c 'import fsclient; fsclient.connect()'

echo "a mirror follows etcd, with the password as a credential, and wrong settings stop its start"
echo "127.0.0.1 localhost" >/etc/hosts
etcd --data-dir "$work/etcd" --bcrypt-cost 4 2>"$work/log" &
eventually etcdctl put /flags/dark on
for step in "user add root:secret" "role add root" "user grant-role root root" "auth enable"; do
    # shellcheck disable=SC2086 # a step is several words
    expect_status 0 etcdctl $step
done
expect_status 1 systemctl start fsd-mirror@flags
expect_output 2 systemctl show --property=ExecMainStatus --value fsd-mirror@flags
sed -E 's/^#(prefix|map)/\1/; s/^#endpoints.*/endpoints = 127.0.0.1:2379/; s/^#user.*/user = root/' \
    /etc/fsd/mirror-example.conf >/etc/fsd/mirror-flags.conf
(umask 077 && echo secret >/root/password)
mkdir /etc/systemd/system/fsd-mirror@flags.service.d
printf '[Service]\nLoadCredential=password:/root/password\n' \
    >/etc/systemd/system/fsd-mirror@flags.service.d/secrets.conf
systemctl daemon-reload
expect_status 0 systemctl enable --now fsd-mirror@flags
# mirrors VALUE
mirrors() {
    [[ $(as member fsctl get flags dark 2>&1) == "$1" ]]
}
eventually mirrors on
kill -KILL "$(main_pid fsd-mirror@flags)"
expect_status 0 etcdctl --user root:secret put /flags/dark off
eventually mirrors off

echo "systemd rates the sandbox 2.0 or lower"
systemctl start fsd@cache
for unit in fsd.service fsd@cache.service fsd-mirror@flags.service; do
    expect_status 0 systemd-analyze security --threshold=20 "$unit"
    grep -o 'Overall exposure.*: [0-9.]*' "$work/out"
done

echo "the manual's recipe gives a tenant a store that others cannot reach"
billing=(fsctl --socket /run/fsd-billing/fsd.sock)
expect_error 2 "systemctl start fsd@billing" "${billing[@]}" status
# shellcheck disable=SC2016 # the quotes are Markdown's
sed -n '/^## Further instances/,/^```$/{/^```sh$/,/^```$/{/^```/!p}}' \
    /usr/share/doc/fsd/docs/operations.md | sed 's/alice/outsider/' >"$work/recipe"
expect_status 0 bash -e "$work/recipe"
expect_status 0 as outsider "${billing[@]}" put bills first 1
expect_error 2 "usermod -aG billing" as member "${billing[@]}" get bills first
expect_output fsd-billing stat --format=%U /dev/shm/fsd-billing/fsd.seg

echo "a reinstall restarts each daemon and keeps the data and the config"
echo "snapshot-interval = 1min" >>/etc/fsd/fsd.conf
pid=$(main_pid fsd) cache_pid=$(main_pid fsd@cache) mirror_pid=$(main_pid fsd-mirror@flags)
install_packages
expect_output $'active\nactive\nactive\nactive' systemctl is-active fsd.socket fsd fsd@cache fsd-mirror@flags
expect_gone "/proc/$pid" "/proc/$cache_pid" "/proc/$mirror_pid"
expect_visits_kept
expect_in_file "= 1min" /etc/fsd/fsd.conf

echo "removal stops them and keeps the data; a purge deletes it"
expect_status 0 dpkg --remove fsd fsd-mirror
expect_output 0 main_pid fsd-mirror@flags
expect_output 0 main_pid fsd
expect_output 0 main_pid fsd@cache
install_packages
expect_visits_kept
rm /etc/fsd/mirror-flags.conf
expect_status 0 dpkg --purge fsd fsd-mirror python3-fsclient libfsclient-dev libfsclient1
expect_gone /etc/fsd /var/lib/fsd /dev/shm/fsd /usr/bin/fsd /usr/lib/python3/dist-packages/fsclient
expect_output "" find /etc/systemd/system -type l -name 'fsd*'
finish
