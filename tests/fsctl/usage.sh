#!/bin/bash
# Help, the manual page and bad command lines. No daemon runs.

# shellcheck source=tests/fsctl/common.sh
. "${top_srcdir:?}/tests/fsctl/common.sh"

manual=$(sed 's/\\-/-/g' "$top_srcdir/libclient/fsctl/fsctl.1")
commands=$(fsctl --help | sed -n 's/^  \([a-z]\+\) .*/\1/p')
expect_equal 26 "$(wc -w <<<"$commands")"
for command in $commands; do
    help=$(fsctl "$command" --help)
    [[ $help == "Usage: fsctl $command "* ]] || fail "no help for $command"
    [[ $manual =~ \.B[IR]?\ ${command}[[:space:]] ]] || fail "fsctl(1) lacks $command"
    while read -r option _; do
        [[ $option != --* || $manual == *"$option"* ]] || fail "fsctl(1) lacks $option"
    done <<<"$help"
done
expect_output "$(fsctl get --help)" fsctl help get
expect_output "$(fsctl get --help)" fsctl get -h
expect_status 0 fsctl --version
printed "fsctl 1."

expect_error 2 "no command" fsctl
expect_error 2 "unknown command 'fetch'" fsctl fetch
for pair in stauts:status imprt:import GET:get 'set:put MAP KEY VALUE' 'KEYS:scan MAP --keys-only' \
    info:status ping:status 'mset:put MAP KEY VALUE' 'dump:export MAP' 'watch:wait MAP KEY [VALUE]' \
    snapshot:save DROP:drop; do
    expect_error 2 "did you mean 'fsctl ${pair#*:}'?" fsctl "${pair%%:*}"
done
expect_error 2 "'fsctl import MAP FILE' stores many" fsctl mset a 1 b 2
expect_error 2 "compacts the store by itself" fsctl defrag
# Neither a far-fetched guess, nor one that would remove data.
for word in "$(printf %100s frobnicate)" eval top clean fake store; do
    expect_error 2 "'fsctl --help' lists them" fsctl "$word"
done
expect_error 2 "--limit needs --evict" fsctl create m --limit 1M
expect_error 2 "is not a size" fsctl create m --evict --limit lots
expect_error 2 "is not a size" fsctl limit m -1
expect_error 2 "cannot be used together" fsctl scan m --count --keys-only
expect_error 2 "24 days" fsctl pop m --timeout 30d
expect_error 2 "unknown option '--frob'" fsctl get m k --frob
expect_error 2 "get has no option --json" fsctl get m k --json
expect_error 2 "too few arguments; usage: fsctl get MAP KEY..." fsctl get m
expect_error 2 "too many" fsctl put m k two words here
expect_error 2 "either a VALUE or --file" fsctl put m k
expect_error 2 "--ttl needs a value" fsctl put m k v --ttl
expect_error 2 "--reverse takes no value" fsctl scan m --reverse=yes
expect_error 2 "not a whole number" fsctl scan m --limit -1
expect_error 2 "not wide, nhs or fraser" fsctl create m --engine btree
expect_error 2 "not csv, tsv or jsonl" fsctl export m --format xml
expect_error 2 "cannot be used together" fsctl get m k --hex --escaped
expect_error 2 "hexadecimal" fsctl get m abc --hex
expect_error 2 "has an escape other than" fsctl get m 'a\q' --escaped
expect_error 2 "fits 64 bits" fsctl incr m k 9223372036854775808
for time in '' -1 1x 1h30 1.. 99999999999999999999 9999999999999w; do
    expect_error 2 "is not a time" fsctl put m k v --ttl "$time"
done
for command in "put m k v --ttl" "incr m k --ttl" "expire m k" "import m - --ttl" "pop m --timeout" \
    "save --timeout"; do
    read -ra words <<<"$command"
    expect_error 2 "'6M' is read as 6 min 0 s, since M means minutes" fsctl "${words[@]}" 6M
    said "no daemon answers"
done
expect_error 2 "no daemon answers" fsctl put m k v --ttl 6m
expect_equal 1 "$(wc -l <err)"

expect_error 2 "no daemon answers at $FSD_SOCKET" fsctl status
expect_error 2 "no daemon answers at $work/other" fsctl --socket "$work/other" get m k
