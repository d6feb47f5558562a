#!/bin/bash
# Runs fsbench of this build and of the last release in turns, and prints the ratio of their rates.
# A turn is short, so that both meet the same neighbours. $TURNS sets how many there are.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"
# shellcheck source=tests/upgrade/release.sh
. "$top_srcdir/tests/upgrade/release.sh"

release_install -O2
builds=("$release/bin" "${top_builddir:?}/bench")

# rate BUILD OPTION...
rate() {
    "$1/fsbench" --quiet --format csv --duration 200ms --repetitions 5 "${@:2}" |
        awk -F, 'NR == 1 { for (i = 1; i <= NF; i++) if ($i == "median") column = i }
                 NR == 2 { print $column }'
}

while read -r -a options; do
    for ((turn = 0; turn < ${TURNS:-9}; turn++)); do
        for build in $((turn % 2)) $((1 - turn % 2)); do
            rates[build]=$(rate "${builds[build]}" "${options[@]}" </dev/null)
        done
        awk "BEGIN { print ${rates[1]} / ${rates[0]} }"
    done | sort -g | awk -v work="${options[*]}" '{ ratio[NR] = $1 }
        END { printf "%-36s %.2f  (%.2f to %.2f)\n", work, ratio[int((NR + 1) / 2)], ratio[1], ratio[NR] }'
done <<'END'
--workload get
--workload get --key-shape user
--workload get-many
--workload update
--workload overwrite
END
