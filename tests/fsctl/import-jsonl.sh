#!/bin/bash
# JSON Lines from other programs.

# shellcheck source=tests/fsctl/common.sh
. "${top_srcdir:?}/tests/fsctl/common.sh"

daemon_start --max-size 256M
file=in.txt

gives 'a=1;b=é😀\x00;' '\xef\xbb\xbf\r\n{"Value":"1", "KEY":"a"}\r\n\r\n {"key":"b","value":"\\u00e9\\ud83d\\ude00\\u0000"}'
gives '12345678901234567890123=1.10;n=null;o={"key": [1, "}"]};t=true;' \
    '{"key":12345678901234567890123,"value":1.10}\n{"key":"n","value":null}
{"key":"o","value": {"key": [1, "}"]} }\n{"key":"t","value":true}\n'
gives 'a=1;b=2;' '["a",1]\n["b","2"]\n'
gives 'x=1;y=2;' '{"id":1,"name":"x"}\n{"name":"y","id":2}\n' --key 2 --value ID
gives '1={"id":1,"expires_at":5};' '{"id":1,"expires_at":5}\n' --key id --value .
gives 'a=\\ud800;' '{"key":"a","value":"\\\\ud800"}\n'
gives '\x00\xff=;' '{"key_hex":"00FF","value_hex":""}\n'

refuses "line 1: no member 'key'" '{"id":1,"name":"x"}\n'
refuses "two members are named 'key'" '{"key":"a","key":"b","value":1}\n'
refuses "both 'key' and 'key_hex'" '{"key":"a","key_hex":"61","value":1}\n'
refuses "hexadecimal" '{"key":"a","value_hex":"6"}\n'
refuses "neither string nor number" '{"key":null,"value":1}\n'
refuses "surrogate" '{"key":"a","value":"\\ud800\\u0041"}\n'
refuses "surrogate" '{"key":"a","value":"\\udc80"}\n'
try_import 2 '{"key":"a","value":1}\n{"key":"b","value":2}{"key":"c","value":3}\n'
said "line 2: there is more than one JSON value"
refuses "cut short" '{"key":"a","value":1} tr\n'
refuses "--encoding" '{"key":"caf\xe9","value":1}\n'
refuses "does not apply" '{"key":"a","value":1}\n' --header

broken='{"key":"a","value":1}\n{"key":"b",\n{"key":"c" "value":3}\n{"key":"d","value":4}\n'
try_import 2 "$broken"
said "stopped at line 2: 1 row before it was stored"
gives 'a=1;d=4;' "$broken" --skip-bad
said "line 3: invalid JSON near byte"

echo "a first line that could start other JSON"
for first in '{"key":"b",' '{"key":"b","value":' '[INFO] started' 'e":2}' '{"tags":[{"key":"x","value":1}]}'; do
    gives 'a=1;' "$first"'\n{"key":"a","value":1}\n' --skip-bad --format jsonl
    printed "1 bad row left out (on line 1)"
done
gives 'a={"x": 1};b=[];' '[{"x": 1},"a"]\n[[],"b"]\n' --key 2 --value 1
gives 'a=[{"key":"x","value":1}];' '{"value":[{"key":"x","value":1}],"key":"a"}\n'

expiring='{"key":"a","value":1,"expires_at":"2001-01-01T00:00:00Z"}
{"key":"b","value":2,"expires_at":"2199-01-01 02:00:30.5+02:00"}
{"key":"c","value":3,"ttl_ms":5000000}\n{"key":"d","value":4,"expires_at":null}\n'
gives 'b=2;c=3;d=4;' "$expiring"
printed "1 expired row left out (on line 1)"
[[ $(fsctl ttl "$map" c) =~ ^(49..|5000)\. ]] || fail "ttl_ms was not applied"
expect_output never fsctl ttl "$map" d
expect_status 0 fsctl export "$map"
printed '"2199-01-01T00:00:3'
gives 'a=1;b=2;c=3;d=4;' "$expiring" --ttl 0
expect_output never fsctl ttl "$map" b
refuses "is not a time" '{"key":"a","value":1,"expires_at":"2199-01-01T00:00:00"}\n'
refuses "is not a time" '{"key":"a","value":1,"expires_at":"2199-02-31T00:00:00Z"}\n'
refuses "not a whole number" '{"key":"a","value":1,"ttl_ms":-1}\n'
daemon_stop
