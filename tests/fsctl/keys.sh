#!/bin/bash
# Maps, single keys and scans.

# shellcheck source=tests/fsctl/common.sh
. "${top_srcdir:?}/tests/fsctl/common.sh"

daemon_start --max-size 16M

expect_error 1 "no such map: 'm'" fsctl get m k
expect_error 1 "no such map" fsctl take m k
expect_error 1 "no such map" fsctl drop m
expect_error 2 "the key is empty" fsctl put m '' v
expect_error 2 "the limit is 1024" fsctl put m "$(printf %1025s k)" v
expect_error 2 "cannot name a map" fsctl create $'a\nb'
expect_output '' fsctl maps

fsctl create f --engine fraser --foresight off
expect_error 2 "already exists" fsctl create f
expect_status 0 fsctl maps
printed "fraser  off"
fsctl drop f
expect_status 1 fsctl scan f

# Text is taken literally.
for text in 'C:\new\x41' -5 -h - '-----BEGIN' '' 'naïve €' "\$'a'"; do
    fsctl put m k "$text"
    expect_output "$text" fsctl get m k
done
fsctl put m -- --key --value
expect_output --value fsctl get -- m --key
fsctl del m k
expect_error 1 "no such key: 'k'" fsctl get m k
expect_status 1 fsctl del m k

# Several keys, and calls with a condition.
expect_output 1 fsctl incr several a
fsctl add several b 2
expect_error 1 "already exists" fsctl add several b 3
expect_error 1 "has another value" fsctl cas several b 3 4
expect_error 1 "no such key" fsctl cas several c 3 4
fsctl cas several b 2 4
expect_error 1 "no such key: 'c'" fsctl get several b c a
expect_equal $'4\n\n1' "$(<"$work/out")"
expect_error 2 "the key is empty" fsctl del several a ''
expect_output 1 fsctl take several a
expect_error 1 "no such key: 'a'" fsctl del several a b
expect_map several ''

# Any bytes.
fsctl put --hex m 00ff "$(all_bytes)"
expect_output "$(all_bytes)" fsctl get --hex m 00FF
fsctl put --escaped m copy "$(fsctl get --escaped m '\x00\xff')"
expect_equal "$(all_bytes)0a" "$(fsctl get m copy | od -An -v -tx1 | tr -d ' \n')"
head -c 1048576 /dev/urandom >largest
fsctl put m large --file - <largest
echo >>largest
fsctl get m large | cmp - largest
expect_error 2 "over the limit" fsctl put m large --file largest
expect_error 2 "cannot read missing" fsctl put m large --file missing

expect_output 1 fsctl incr m n
expect_output -4 fsctl incr m n -5
expect_output 6 fsctl incr m n +10
expect_output -9223372036854775808 fsctl incr m least -9223372036854775808
expect_error 2 "out of range" fsctl incr m least -1
expect_error 2 "not a number" fsctl incr m copy

expect_ttl() {
    local left
    left=$(fsctl ttl m "$1")
    ((${left%.*} <= $2 && ${left%.*} > $2 - 100)) || fail "$1 has $left s to live, not $2"
}
is_gone() {
    ! fsctl get m "$1" &>/dev/null
}
expect_output never fsctl ttl m n
fsctl put m k v --ttl 1000
expect_ttl k 1000
fsctl expire m k 1h30m
expect_ttl k 5400
expect_output 1 fsctl incr m window --ttl=1.5d
expect_ttl window 129600
fsctl expire m k 0
expect_output never fsctl ttl m k
fsctl expire m k 0.1ms
eventually is_gone k

keys() {
    fsctl scan s "$@" | cut -f1 | paste -sd' '
}
for key in a ab 'ab\xff' 'ab\xff\xff' ac b '\xff' '\xff\x01'; do
    fsctl put --escaped s "$key" 1
done
expect_output 'ab ab\xff ab\xff\xff' keys --escaped --prefix ab
expect_output 'ab\xff\xff ab\xff' keys --escaped --prefix 'ab\xff' --reverse
expect_output 'ff ff01' keys --hex --prefix ff
expect_output 'ac b' keys --from ac --to c
expect_output 'b ac' keys --to c --reverse --limit 2
expect_output 'ac' keys --prefix a --from ac
expect_output 'a' keys --prefix a --to ab
expect_output '' keys --prefix a --from b
expect_output '' keys --limit 0
expect_error 0 "--from is the low end" fsctl scan s --from b --to a --reverse
expect_output $'ac\nb' fsctl scan s --from ac --to c --keys-only
expect_output 3 fsctl scan s --prefix ab --count
expect_output 0 fsctl scan s --prefix c --count
expect_output $'key,value\nb,1\nac,1' fsctl export s --format csv --to c --reverse --limit 2
expect_output '{"key":"ac","value":"1"}' fsctl export s --hex --prefix 6163
expect_output 0 fsctl clear s --prefix a --from b
expect_output 3 fsctl clear s --prefix ab
expect_output 'a ac b' keys --to c
expect_output 5 fsctl clear s
expect_map s ''

# A row is one line, and different bytes never look the same.
fsctl put t 'a\tb' $'x\ty\n'
fsctl put t b "\$'x\\ty\\n'"
expect_output "a\\tb	\$'x\\ty\\n'
b	\$'\$\\'x\\\\ty\\\\n\\''" fsctl scan t

into_full_disk() {
    fsctl "$@" >/dev/full
}
into_nothing() {
    fsctl "$@" >&-
}
for command in "get m n" "get m large" "scan m" "export m" "export m --format csv" status --help; do
    read -ra words <<<"$command"
    expect_error 2 "cannot write to standard output: No space" into_full_disk "${words[@]}"
done
expect_error 2 "cannot write to standard output" into_nothing get m n
daemon_stop
