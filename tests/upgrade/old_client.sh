# shellcheck shell=bash
# Talking to old_client.c. A test sources this after its harness.

# old_client_start COMMAND...
old_client_start() {
    coproc OLD_CLIENT { exec "$@"; }
}

tell() {
    echo "$1" >&"${OLD_CLIENT[1]}"
}

# Leaves the next answer in $answer.
listen() {
    read -r -t 60 answer <&"${OLD_CLIENT[0]}" || fail "the old program does not answer"
}

# ask LINE ANSWER
ask() {
    tell "$1"
    listen
    expect_equal "$2" "$answer"
}

old_client_stop() {
    local pid=$OLD_CLIENT_PID input=${OLD_CLIENT[1]}
    exec {input}>&-
    wait "$pid"
}

# lists_outdated PIDS FSCTL...: the status names just those.
lists_outdated() {
    [[ $("${@:2}" status --json | jq -r '.outdated_clients[].pid') == "$1" ]]
}
