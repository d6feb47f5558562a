#!/bin/bash
# The bash completion.

# shellcheck source=tests/fsctl/common.sh
. "${top_srcdir:?}/tests/fsctl/common.sh"

library=/usr/share/bash-completion/bash_completion
[[ -r $library ]] || skip "bash-completion is not installed"
daemon_start --max-size 256M
fsctl create users
fsctl create "u \$(touch ran)"
touch list.csv

# offers WORD...: what Tab offers for the last word.
offers() (
    set +euo pipefail
    COMP_WORDS=(fsctl "$@")
    COMP_CWORD=$#
    COMP_LINE=${COMP_WORDS[*]}
    COMP_POINT=${#COMP_LINE}
    _fsctl "$program" 2>/dev/null
    printf '%s\n' "${COMPREPLY[@]}" | sort | paste -sd' '
)

set +eu
# shellcheck source=/dev/null
. $library
# shellcheck source=/dev/null
. "$top_srcdir/libclient/fsctl/completion/fsctl"
set -eu

expect_output 'save scan shutdown status' offers s
expect_output '--skip --skip-bad --socket' offers import m --s
expect_output '--whole-row' offers import m list.csv --w
expect_output 'json jsonl' offers import m --format j
expect_output 'jsonl' offers export m --format j
expect_output 'fraser' offers create m --engine f
expect_output 'users' offers scan --limit 5 us
expect_output '' offers scan --prefix us
expect_output '' offers get users us
expect_output 'users' offers replace new us
expect_output '--engine --evict' offers create m --e
expect_output 'list.csv' offers import users li
FSD_SOCKET=none expect_output 'u\ \$\(touch\ ran\) users' offers --socket "$work/fsd.sock" get u
[[ ! -e ran ]] || fail "a map's name was run as a command"
daemon_stop
