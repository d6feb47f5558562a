#!/bin/bash
# import and restore name the kind of a file that is not theirs, and change nothing.

# shellcheck source=tests/fsctl/common.sh
. "${top_srcdir:?}/tests/fsctl/common.sh"

mkdir state
daemon_start --max-size 64M --state-dir "$work/state"
fsctl put kept k v
printf 'key,value\na,1\n' >table.csv

for packer in gzip bzip2 xz lzma zstd lz4; do
    command -v $packer >/dev/null || continue
    $packer -c <table.csv >packed
    expect_error 2 "not a snapshot: it is compressed with $packer" fsctl restore - < <(cat packed)
    expect_error 2 "packed is compressed with $packer" fsctl import kept packed --replace
    "$(sed -n "s/.*'\(.*\) FILE >NEW-FILE'$/\1/p" err)" <packed | cmp - table.csv
done
for format in gnu posix; do
    tar --format=$format -cf archive table.csv
    expect_error 2 "a tar archive" fsctl import kept archive --replace
done

file=in.csv
refuses "workbook" 'PK\x03\x04rest'
refuses "7-Zip" '7z\xbc\xaf\x27\x1c'
refuses "SQLite" 'SQLite format 3\0\x10\0'
refuses "Parquet" 'PAR1\x15\x04'
refuses "Redis" 'REDIS0010\xfa\x09redis-ver\x067.0.15'
refuses "HTML" '<!DOCTYPE html>\n<p>Not found, sorry</p>\n'
for key in BZh9 PAR1 REDIS0010 fsd-snapshot; do
    gives "$key=1;" "$key,1\n"
done

fsctl save >/dev/null
expect_error 2 "is a snapshot of a whole store" fsctl import kept state/fsd.snapshot
fsctl export kept >export.jsonl
iconv -t UTF-16 table.csv >wide.csv
for text in table.csv export.jsonl wide.csv; do
    expect_error 2 "'$text' is not a snapshot: it is text; 'fsctl import MAP FILE'" fsctl restore $text
done
expect_error 2 "it is empty" fsctl restore /dev/null
expect_error 2 "the snapshot is damaged" fsctl restore <(printf x && tail -c +2 state/fsd.snapshot)
expect_map kept 'k=v;'
daemon_stop
