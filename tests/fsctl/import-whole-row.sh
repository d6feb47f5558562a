#!/bin/bash
# import --whole-row.

# shellcheck source=tests/fsctl/common.sh
. "${top_srcdir:?}/tests/fsctl/common.sh"

daemon_start --max-size 64M
file=in.csv

# stores KEY OBJECT CONTENT [OPTION...]
stores() {
    try_import 0 "${@:3}" --whole-row
    expect_equal "$2" "$(fsctl get "$map" "$1")"
}

stores 007 '{"id":"007","näme":"\"Al\"\\\n\u0001é","note":""}' 'id,näme,note\n007,"""Al""\\\n\x01é",\n'
said "keys come from column 1 ('id'); --key chooses another"
stores x '{"id":"1","name":"x"}' 'id;name\n1;x\n' --key NAME
stores a '{"n":"1","key":"a","value":"'\''=1","ttl_ms":"1"}' "n,key,value,ttl_ms\n1,a,'=1,1\n"
expect_output never fsctl ttl "$map" a
stores a '{"1":"a","2":"1","3":""}' 'a,1,\nb,2,x\n' --no-header
stores a '{"name":"a"}' 'name\na\n' --key name
stores AD '{"code":"AD","name":"Andorra"}' '# code,name\nAD,Andorra\n' --comment '#'

echo "names that are missing or taken, and rows that are short or long"
stores a '{"x":"a","x_2_2":"b","x_2":"c","4_4":"d","4":"e"}' 'x,x,x_2,,4\na,b,c,d,e\n' --header
said "an earlier column is named 'x' too, so column 2 is stored as 'x_2_2'"
stores b '{"id":"b"}' 'id,n,note\na,1,x\nb\n' --key id
said "the last columns were missing"
stores a '{"id":"a","n":"1"}' 'id,n,\na,1,,\n' --key id
refuses "3 cells" 'id,n\na,1,x\n' --key id --whole-row
stores a '{"id":"a","n":"1","3":"x"}' 'id,n\na,1,x\n' --key id --ragged

refuses "--encoding" 'id,name\n1,caf\xe9\n' --whole-row
stores 1 '{"id":"1","name":"café"}' 'id,name\n1,caf\xe9\n' --encoding windows-1252
refuses "over the limit" 'id,a,b\n1,%0600000d,%0600000d\n' --whole-row
refuses "cannot be used together" 'id,n\na,1\n' --whole-row --value n

echo "JSON keeps its types"
file=in.json
object='{"id":1,"price":1.10,"tags":["a b",null],"s":"\""}'
stores 1 "$object" '{"id": 1, "price": 1.10, "tags": ["a b", null], "s": "\\""}\n' --key id
stores 1 "$object" '[{\n"id": 1, "price": 1.10,\n"tags": [\n"a b", null\n], "s": "\\""}]' --key id
stores a '{"1":"a","2":2,"3":{"x":true}}' '[["a", 2, {"x": true}]]'

fsctl create cache --evict --limit 1M
fsctl put cache old 1
printf 'id,n\na,1\n' | expect_status 0 fsctl import cache - --whole-row --replace --ttl 1h
expect_map cache 'a={"id":"a","n":"1"};'
daemon_stop
