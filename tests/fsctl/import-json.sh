#!/bin/bash
# JSON that is not JSON Lines: lists, wrapped lists, and rows in any layout.

# shellcheck source=tests/fsctl/common.sh
. "${top_srcdir:?}/tests/fsctl/common.sh"

daemon_start --max-size 64M
file=in.txt

echo "the same rows in every layout"
a='{"key":"a","value":"]},\\"\\\\"}' b='{"key":"b","value":1.10}' c='{"key":"c","value":{"x":[1," "]}}'
pretty_c='{\n    "key": "c",\n    "value": {\n      "x": [1, " "]\n    }\n  }'
pretty="[\n  $a,\n  $b,\n  $pretty_c\n]\n"
for content in "[$a,$b,$c]" "[$a,\n$b,\n$c\n]\n" "$pretty" "\xef\xbb\xbf${pretty//\\n/\\r\\n}" \
    "${pretty//\\n/\\r}" "[$a\n,$b\n,$c,\n]" "[$a]\n[]\n[$b,$c]\n" "$pretty_c\n$a\n$b\n" "$a$b $c" \
    "$a,\n$b,\n$c\n" "{\"n\":3,\"rows\":[$a,$b,$c],\"next\":null}\n" \
    "{\n\"links\": [{\"to\": 1}], \"none\": [],\n\"result\": {\"rows\": $pretty}}"; do
    gives 'a=]},"\\;b=1.10;c={"x":[1," "]};' "$content"
done
said "the rows are those of the list 'rows'"
gives 'a=1;b=2;' '[\n  [\n    "a",\n    1\n  ],\n  ["b", 2]\n]\n'
gives 'a=1;b=2;' '[\n  "a",\n  1\n]\n[\n  "b",\n  2\n]\n'
gives 'x=1;y=2;' '{"data":[{"id":1,"name":"x"},{"name":"y","id":2}]}' --key 2 --value 1
gives '1={"id":1};' '[{\n "id": 1\n}]' --key id --value .
gives 'b=1.10;' "# made today\n[\n# none\n$b\n]" --comment '#'
printed "2 comments passed over"
gives 'b=1.10;c={"x":[1," "]};' "$b\n$pretty_c\n" --format json
gives '' '[]\n'
said "has no rows"
printf '[{"key":"é","value":1}]' | iconv -t UTF-16 | expect_status 0 fsctl import wide -
expect_map wide 'é=1;'

echo "bad rows"
mixed='[{"key":"a","value":1},\n{"id":2},null,\n{"key":"caf\xe9","value":3},{"key":"e","value":5}]'
try_import 2 "$mixed"
said "line 2, row 2: no member 'key'"
said "stopped at row 2: 1 row before it was stored"
gives 'a=1;e=5;' "$mixed" --skip-bad
said "line 2, row 3: this is not a JSON object"
printed "3 bad rows left out"
gives 'b=1.10;' "{\"rows\":[{\"id\":1},$b]}" --skip-bad
said "row 1: no member 'key'"

echo "objects that are unclear"
refuses "both the list 'new' and the list 'old' hold rows" "{\"new\":[$a],\"old\":[$b]}"
refuses "neither this object nor a list in it" '{"rows":[{"id":1}]}'
refuses "cannot tell whether this object is one row" '{"id":1,"rows":[{"id":2}]}' --key id --whole-row
refuses "line 1: no member 'key'" "{\"tags\":[$a]}\n{\"tags\":[$b]}\n"

echo "invalid JSON replaces nothing, even with --skip-bad"
fsctl put kept k v
for content in "[$a,\n$b" "[$a,\n$b,\n{\"key\":" "[{\"key\":NaN},\n$a,\n$b\n]" "[$a,\n{\"key\":\"x},\n$b\n]" \
    "[$a,\n$b\n}" "{\"rows\":[\n$a,\n$b\n]" "{\"n\":,\"rows\":[\n$a,\n$b\n]}" "rows = [\n$a,\n$b\n]" "[]"; do
    printf %b "$content" >in.json
    expect_error 2 "the map was not replaced" fsctl import kept in.json --replace --skip-bad
done
expect_map kept 'k=v;'

echo "rows are stored as they arrive, and an interruption is accounted for"
mkfifo pipe
"$program" import stream pipe >out 2>err &
importer=$!
exec 3>pipe
printf '[%s,%s,{"key":' "$b" "$c" >&3
eventually fsctl get stream c &>/dev/null
kill -TERM $importer
wait $importer && fail "an interrupted import succeeded"
said "stopped at row 3: 2 rows before it were stored"
daemon_stop
