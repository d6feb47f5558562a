#!/bin/bash
# The recipes of docs/guide.md are the compiled source, and do what it says. examples.sh runs the
# pre-forked workers.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"

need jq perl
PATH=$top_builddir/libclient/examples:$PATH

# recipes GUIDE: prints the example that each block of C follows a link to, if the block is a run of
# whole lines from it.
recipes() {
    local line name='' block='' in_block=false link='\(\.\./libclient/examples/([a-z_]+\.c)\)'
    while IFS= read -r line; do
        if [[ $line == '```c' ]]; then
            in_block=true block=$'\n'
        elif $in_block && [[ $line == '```' ]]; then
            in_block=false
            [[ $(<"$top_srcdir/libclient/examples/$name")$'\n' == *"$block"* ]] ||
                name="$name differs"
            echo "$name"
        elif $in_block; then
            block+=$line$'\n'
        elif [[ $line =~ $link ]]; then
            name=${BASH_REMATCH[1]}
        fi
    done <"$1"
}

expect_output "$(printf '%s.c\n' take_stock lease job_queue prefix_scan composite_key rate_limit \
    reconnect)" recipes "$top_srcdir/docs/guide.md"
sed 's/== 0xff)/== 0xfe)/' "$top_srcdir/docs/guide.md" >"$work/altered.md"
expect_status 0 recipes "$work/altered.md"
expect_in_file "prefix_scan.c differs" "$work/out"

daemon_start --max-size 64M --state-dir "$work/state"

echo "four processes take exactly the stock that there is"
fsctl put stock nails 400000
takers=()
for taker in 1 2 3 4; do
    take_stock nails 150000 >"$work/taken.$taker" &
    takers+=($!)
done
for taker in "${takers[@]}"; do
    wait "$taker" || fail "a taker failed"
done
expect_equal 400000 "$(awk '{ sum += $1 } END { print sum }' "$work"/taken.*)"
expect_output 0 fsctl get stock nails
expect_output 0 take_stock nails 1
expect_error 1 "no such key" take_stock screws 1
fsctl put stock screws many
expect_error 1 "not a decimal number" take_stock screws 1

echo "only its holder renews or releases a lease, until it runs out"
ends_within_an_hour() {
    (($(fsctl ttl leases job | cut -d. -f1) <= 3600))
}
expect_status 0 lease take job ann 3600000
expect_error 1 "another holds it" lease take job bob 3600000
expect_error 1 "another holds it" lease release job bob
expect_error 1 "another holds it" lease renew job bob 7200000
ends_within_an_hour || fail "a stranger renewed the lease"
expect_status 0 lease renew job ann 7200000
! ends_within_an_hour || fail "the lease was not renewed"
expect_status 0 lease release job ann
expect_status 0 lease take job bob 1
sleep 0.05
expect_error 1 "nobody holds it" lease renew job bob 3600000
expect_status 0 lease take job cy 3600000
expect_error 1 "another holds it" lease release job bob
expect_output cy fsctl get leases job
expect_error 2 usage lease take job dee 0

echo "a job whose worker fails is done by another, once its lease has run out"
job_queue work 3600000 >"$work/first" &
job_queue add 1 one
wait $!
expect_equal one "$(<"$work/first")"
job_queue add 2 two
job_queue add 3 three
! job_queue work 300 >/dev/full 2>&1 || fail "a job was done without its output"
expect_equal $'three\ntwo' "$({ job_queue work 100 && job_queue work 100; } | sort)"
expect_output 0 fsctl scan jobs --count

echo "a name that is used again does not wait for the last job's lease"
for text in once twice; do
    job_queue add again $text
    expect_error 1 "already exists" job_queue add again other
    expect_output $text timeout 60 job_queue work 3600000
done

echo "a job is done though its name was never made ready, or was popped and lost"
job_queue add 4 four
fsctl clear jobs-ready >/dev/null
expect_output four timeout 60 job_queue work 3600000

echo "a job wakes one idle worker, and not all"
workers=()
for _ in {1..16}; do
    job_queue work 3600000 >>"$work/done" &
    workers+=($!)
done
has_clients() {
    (($(fsctl status --json | jq '.clients | length') == $1))
}
# Each worker also looks for a job four times a second, and rescues jobs twice.
sleeps() {
    sed -n 's/^voluntary_ctxt_switches:\s*//p' "/proc/$1/status" 2>/dev/null || true
}
eventually has_clients 16
start_ms=$((${EPOCHREALTIME//[.,]/} / 1000))
declare -A slept
for worker in "${workers[@]}"; do
    slept[$worker]=$(sleeps "$worker")
done
for job in {1..12}; do
    job_queue add "many-$job" "$job"
done
eventually has_clients 4
for worker in $(fsctl status --json | jq '.clients[].pid'); do
    woken=$(($(sleeps "$worker") - slept[$worker]))
    ((woken <= 4 + (${EPOCHREALTIME//[.,]/} / 1000 - start_ms) / 160)) || fail "an idle worker woke $woken times"
    kill "$worker"
done
expect_equal "$(seq 12)" "$(sort -n "$work/done")"

echo "a prefix scan finds the keys with the prefix, and no others"
keys=(61 61fe 61ff 61ff00 61ffff 61ffff01 62 6200 fe ff ffff ffff01)
for key in "${keys[@]}"; do
    fsctl put --hex bytes "$key" "$(printf %s "$key" | od -An -tx1 | tr -d ' ')"
done
# finds PREFIX KEY...
finds() {
    expect_output "$(printf '%s\n' "${@:2}")" prefix_scan bytes "$1"
}
finds a 61 61fe 61ff 61ff00 61ffff 61ffff01
finds $'a\xfe' 61fe
finds $'a\xff' 61ff 61ff00 61ffff 61ffff01
finds $'a\xff\xff' 61ffff 61ffff01
finds $'\xff\xff' ffff ffff01
finds '' "${keys[@]}"
finds c
expect_error 1 "past a limit" prefix_scan bytes "$(printf %01025d 0)"

echo "composite keys sort part by part"
sorted=(',z,0' 'a,,5' 'a,b,-10' 'a,b,-9' 'a,b,9' 'a,b,10' 'a,bc,0' 'a,z,0' 'a,\xff,0' 'a\x00,,0'
    'a\x00,b,0' 'a\x00b,,0' 'a\x01,a,0' 'ab,c,0' 'b,a,0')
printf '%b\n' "${sorted[@]}" | tac | composite_key
expect_equal "$(printf '%s\n' "${sorted[@]}")" "$(fsctl scan --escaped readings | cut -f2)"
expect_status 0 composite_key <<<"$(printf %01011d 0),b,1"
expect_error 1 "past a limit" composite_key <<<"$(printf %01012d 0),b,1"
expect_error 1 "not a decimal number" composite_key <<<a,b,soon

echo "a client counts each visit once across a shutdown and a dropped map"
mkfifo "$work/pages"
reconnect <"$work/pages" >"$work/counts" 2>"$work/complaint" &
client=$!
exec 3>"$work/pages"
counted() {
    [[ $(xargs <"$work/counts") == "$1" ]]
}
shut_down() {
    fsctl shutdown
    wait "$daemon_pid" || fail "the daemon ended with status $?"
}
echo /home >&3
eventually counted 1
shut_down
echo /home >&3
sleep 0.3
counted 1 || fail "a visit was counted without a store"
daemon_start --max-size 32M --state-dir "$work/state" 3>&-
eventually counted "1 2"
fsctl drop visits
echo /home >&3
eventually counted "1 2 1"

echo "it gives up when the daemon speaks another protocol"
shut_down
# shellcheck disable=SC2016 # the variables are Perl's
perl -MIO::Socket::UNIX -e '
    my $listener = IO::Socket::UNIX->new(Local => $ARGV[0], Listen => 1) or die $!;
    my $peer = $listener->accept;
    sysread $peer, my $request, 256;
    syswrite $peer, "\0" x 256;' "$FSD_SOCKET" 3>&- &
echo /home >&3
exec 3>&-
expect_status 1 wait "$client"
expect_in_file "restart this program" "$work/complaint"
