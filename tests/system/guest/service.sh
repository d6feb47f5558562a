#!/bin/bash
# The shipped units: activation, restarts, a stalled client and a second instance.
# shellcheck source=tests/system/guest/common.sh
. /test/guest/common.sh

# ask LINE ANSWER: a round trip to the client that stays attached.
ask() {
    local answer
    [[ -z $1 ]] || echo "$1" >&"${HOLD[1]}"
    read -r -t 60 answer <&"${HOLD[0]}" || fail "no answer to '$1'"
    expect_equal "$2" "$answer"
}

restarted_since() {
    [[ $(main_pid fsd) != "$1" ]] && systemctl --quiet is-active fsd
}

# names_hold COMMAND...: one line of its output has the held client's name and pid.
names_hold() {
    local output
    output=$("$@")
    grep -w "$HOLD_PID" <<<"$output" | grep -w hold
}

status_line() {
    systemctl status --full --lines=0 fsd | grep Status:
}

# Unlike a new client, it also gives the daemon memory that it cannot reclaim.
write_and_look() {
    fsctl put test churn "$RANDOM"
    names_hold status_line
}

status_is_calm() {
    ! names_hold status_line >/dev/null
}

admit_member
compile /test/guest/hold.c

echo "the socket starts the service, as the user fsd"
systemctl start fsd.socket
expect_output 0 main_pid fsd
expect_status 0 as member fsctl put test first 1
expect_output active systemctl is-active fsd
expect_output fsd stat --format=%U "/proc/$(main_pid fsd)"

echo "on busy cores it comes before its clients"
expect_output 1000 systemctl show --property=CPUWeight --value fsd
expect_output -10 systemctl show --property=Nice --value fsd

echo "two processes share the store"
use_from_two_processes "$(pkg-config --variable=prefix libfsclient)/share/doc/fsd/examples"

echo "data and an attached client outlast a restart, a stop and a kill"
coproc HOLD { exec setpriv --reuid=member --regid=member --init-groups /tmp/hold; }
ask "" ready
ask incr 1
pid=$(main_pid fsd)
systemctl restart fsd
restarted_since "$pid" || fail "the daemon is the same after a restart"
ask incr 2
systemctl stop fsd.socket fsd.service
expect_status 2 fsctl status
ask incr 3
systemctl start fsd
expect_output 3 fsctl get test held
pid=$(main_pid fsd)
systemctl kill --signal=KILL --kill-who=main fsd
ask incr 4
eventually restarted_since "$pid"
expect_output 4 fsctl get test held
expect_visits_kept

echo "a stalled client is named in systemctl status and, as a warning, in the journal"
echo stall >&"${HOLD[1]}"
eventually write_and_look
eventually names_hold journalctl --unit=fsd --priority=warning --output=cat
kill -CONT "$HOLD_PID"
ask "" 0
eventually status_is_calm
ask incr 5

echo "an instance of the template has its own store and config"
config=$(systemctl cat fsd | grep -o '/[^ ]*/fsd/fsd.conf')
echo "max-size = 32M" >"${config%/*}/fsd-cache.conf"
systemctl start fsd@cache
cache=(fsctl --socket /run/fsd-cache/fsd.sock)
expect_status 0 as member "${cache[@]}" put test first other
expect_output other "${cache[@]}" get test first
expect_output 1 fsctl get test first
expect_equal $((32 << 20)) "$("${cache[@]}" status --json | jq .max_bytes)"

echo "the config file's own recipe changes max-size with nothing lost"
echo "max-size = 64M" >>"$config"
systemctl restart fsd
expect_equal $((64 << 20)) "$(fsctl status --json | jq .max_bytes)"
expect_visits_kept
expect_status 0 fsctl check

echo "a member restores a backup that the daemon cannot open, while a client keeps connecting"
fsctl put test backed-up yes
fsctl save
install -o member -m 600 /var/lib/fsd/fsd.snapshot /tmp/backup
fsctl put test backed-up no
while :; do fsctl get test backed-up >/dev/null 2>&1 || true; done &
expect_status 0 as member fsctl restore /tmp/backup
kill $!
expect_output yes fsctl get test backed-up

echo "a start that is refused tells each client why, does not loop, and works once it is mended"
refusals() {
    journalctl --sync
    journalctl --unit=fsd --output=cat | grep -c "'lots' is not a size"
}
cp "$config" /tmp/sound.conf
echo "max-size = lots" >>"$config"
systemctl stop fsd.service
for _ in {1..12}; do
    expect_error 2 "'lots' is not a size" as member fsctl get test backed-up
    eventually systemctl --quiet is-failed fsd.service
done
sleep 1
expect_equal 12 "$(refusals)"
expect_output active systemctl is-active fsd.socket
cp /tmp/sound.conf "$config"
expect_status 0 systemctl start fsd
expect_visits_kept

# For the next boot.
fsctl put test last "before the reboot"
systemctl --quiet enable fsd
finish
