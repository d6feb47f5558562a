#!/bin/bash
# The source keeps its shape: includes point down the layers and form no circle, and no folder is large.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"

most_files=25
# From the bottom up. A file may include those of its own folder, and of any on an earlier line.
layers=(
    "shm/base"
    "shm/memory shm/text"
    "shm/data"
    "shm/index"
    "shm/index/wide shm/index/nhs shm/index/fraser"
    "shm/ops"
    "shm"
    "libclient/attach"
    "daemon/base libclient"
    "daemon/memory"
    "daemon/index"
    "daemon/index/hash daemon/task"
    "daemon/index/wide daemon/index/nhs daemon/index/fraser daemon/cache"
    "daemon/rows"
    "daemon/collection daemon/bulk daemon/compaction"
    "daemon/shortage"
    "daemon/maintenance daemon/layouts"
    "daemon/config daemon/snapshot"
    "daemon/store daemon/control daemon/mirror"
    "daemon/service"
    "daemon"
)

# Prints "FILE INCLUDED" for the tree in the current folder.
includes() {
    grep -rE --include='*.[ch]' '^#include "[^"]*/' shm daemon libclient bench |
        sed 's/:#include "/ /; s/".*//'
}

# Prints one line for each breach.
breaches() {
    includes | awk -v layers="$(IFS=,; echo "${layers[*]}")" '
        function folder(path) { sub("/[^/]*$", "", path); return path }
        function top(path) { sub("/.*", "", path); return path }
        BEGIN {
            for (level = split(layers, line, ","); level > 0; level--)
                for (i = split(line[level], names, " "); i > 0; i--)
                    rank[names[i]] = level
        }
        { from = folder($1); to = folder($2) }
        from == to { next }
        top(from) != top(to) && top(to) != "shm" && top(from) top(to) != "benchlibclient" {
            print $1 " reaches across to " $2
        }
        (top(from) == "shm" || top(from) == "daemon" || from in rank) &&
            !(from in rank && to in rank && rank[to] < rank[from]) { print $1 " reaches up to " $2 }
        from ~ "^daemon/index/" && $2 ~ "^daemon/memory/" && $2 != "daemon/memory/blocks.h" {
            print $1 " bypasses the allocator to " $2
        }'
    # A source file and its header count as one module. Two may include each other, but no more.
    includes | sed 's/\.[ch]\b//g' | awk '
        function visit(root, from,    count, to, i) {
            if (reaches[root, from]++)
                return
            count = split(edges[from], to, " ")
            for (i = 1; i <= count; i++)
                visit(root, to[i])
        }
        { edges[$1] = edges[$1] " " $2; modules[$1] }
        END {
            for (a in modules)
                visit(a, a)
            for (a in modules) {
                circle = 0
                for (b in modules)
                    circle += reaches[a, b] && reaches[b, a]
                if (circle > 2)
                    print a " is in a circle of " circle
            }
        }'
    find shm daemon libclient bench tests -type f ! -name '*~' ! -name Makefile.in -printf '%h\n' |
        sort | uniq -c | awk -v most="$most_files" '$1 > most { print $2 " has " $1 " files" }'
}

mkdir "$work/tree"
(cd "$top_srcdir" && find shm daemon libclient bench tests \( -name '*.[ch]' -o -name '*.sh' \) \
    -exec cp --parents --no-preserve=mode -t "$work/tree" {} +)
cd "$work/tree"
expect_output "" breaches

# plant FILE INCLUDED COMPLAINT
plant() {
    cp "$1" "$work/kept"
    echo "#include \"$2\"" >>"$1"
    expect_status 0 breaches
    expect_in_file "$3" "$work/out"
    cp "$work/kept" "$1"
}

plant daemon/memory/reclaim.c daemon/collection/collector.h "reaches up"
plant daemon/index/nhs/upkeep.c daemon/memory/reclaim.h "bypasses the allocator"
plant libclient/fsctl/main.c daemon/base/log.h "reaches across"
plant daemon/memory/mark_bitmap.c daemon/memory/reaper.h "in a circle of 3"
