#!/bin/bash
# Runs this build's fsbench on the daemon and library of this build and of the last release in turns,
# and prints the ratio of their rates. A turn is short, so that both meet the same neighbours.
#
#   TURNS    how many there are (9); each loads both stores anew
#   SIZE     the keys to load (2^20)
#   ROWS     which rows to run, joined by commas (all)
#   RELEASE  where the release is installed (it is built from the history)
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"
# shellcheck source=tests/upgrade/release.sh
. "$top_srcdir/tests/upgrade/release.sh"

known=get,get-user,get-many,update,overwrite,counter,append
IFS=, read -r -a rows <<<"${ROWS:-$known}"
for row in "${rows[@]}"; do
    [[ ,$known, == *,"$row",* ]] || fail "ROWS: '$row' is not one of $known"
done
turns=${TURNS:-9}
[[ $turns =~ ^[1-9][0-9]*$ ]] || fail "TURNS: '$turns' is not a count"

release=${RELEASE:-}
[[ -n $release ]] || release_install -O2
daemons=("$release/bin/fsd" "$fsd")
libraries=("$release/lib" "${top_builddir:?}/libclient/.libs")
# Not libtool's wrapper, which would put this build's library first.
program=$top_builddir/bench/.libs/fsbench

for library in "${libraries[@]}"; do
    LD_LIBRARY_PATH=$library expect_status 0 ldd "$program"
    expect_in_file "=> $library/libfsclient.so" "$work/out"
done

# rate BUILD ROW
rate() {
    local options=(--workload "$2")
    [[ $2 != get-user ]] || options=(--key-shape user)
    FSBENCH_FSD=${daemons[$1]} LD_LIBRARY_PATH=${libraries[$1]} "$program" --quiet --format csv \
        --size "${SIZE:-2^20}" --duration 200ms --repetitions 5 "${options[@]}" |
        awk -F, 'NR == 1 { for (i = 1; i <= NF; i++) if ($i == "median") column = i }
                 NR == 2 { print $column }'
}

for row in "${rows[@]}"; do
    for ((turn = 0; turn < turns; turn++)); do
        for build in $((turn % 2)) $((1 - turn % 2)); do
            rates[build]=$(rate "$build" "$row")
        done
        awk "BEGIN { print ${rates[1]} / ${rates[0]}, ${rates[1]}, ${rates[0]} }"
    done | sort -g | awk -v row="$row" '{ ratio[NR] = $1; now[NR] = $2; before[NR] = $3 }
        END { middle = int((NR + 1) / 2)
              if (NR) printf "%-10s %.2f  (%.2f to %.2f)  %.2fM/s against %.2fM/s\n", row, ratio[middle],
                  ratio[1], ratio[NR], now[middle] / 1e6, before[middle] / 1e6 }'
done
