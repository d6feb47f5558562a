# shellcheck shell=bash
# Talking to veteran.c. A test sources this after its harness.

# veteran_start COMMAND...
veteran_start() {
    coproc VETERAN { exec "$@"; }
}

tell() {
    echo "$1" >&"${VETERAN[1]}"
}

# Leaves the next answer in $answer.
listen() {
    read -r -t 60 answer <&"${VETERAN[0]}" || fail "the old program does not answer"
}

# ask LINE ANSWER
ask() {
    tell "$1"
    listen
    expect_equal "$2" "$answer"
}

veteran_stop() {
    local pid=$VETERAN_PID input=${VETERAN[1]}
    exec {input}>&-
    wait "$pid"
}

# lists_outdated PIDS FSCTL...: the status names just those.
lists_outdated() {
    [[ $("${@:2}" status --json | jq -r '.outdated_clients[].pid') == "$1" ]]
}
