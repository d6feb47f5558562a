#!/bin/bash
# What export writes, and that importing it loses nothing.

# shellcheck source=tests/fsctl/common.sh
. "${top_srcdir:?}/tests/fsctl/common.sh"

need jq
daemon_start --max-size 256M

fsctl import sheet - >out <<'END'
["a","=1+1"]
["b","-5"]
["c","-5+cmd|x"]
["d"," @x"]
["e","'=1"]
["f","it's"]
["g","x;=1"]
["h","\u0000"]
["+i","say \"hi\"\n"]
END
expect_output "key,value
'+i,\"say \"\"hi\"\"
\"
a,'=1+1
b,-5
c,'-5+cmd|x
d,' @x
e,''=1
f,it's
g,\"x;=1\"
h,'hex:00" fsctl export sheet --format csv
expect_error 2 "key 'h' or its value is not text" fsctl export sheet --format tsv --verbatim
printed "a	=1+1"
fsctl put accents é 1
expect_output $'\xef\xbb\xbfkey,value\né,1' fsctl export accents --format csv
expect_output '{"key":"é","value":"1"}' fsctl export accents
expect_error 1 "no such map" fsctl export missing

# Every string of up to three pieces that mean something to one of the formats, as key and as value.
pieces=('' 00 09 0a 0d 1a 20 22 27 2c 2d 31 3b 3d 5c 7c ff c29b efbbbf efbc9d f09f9880 6865783a)
for a in "${pieces[@]:1}"; do
    for b in "${pieces[@]}"; do
        for c in "${pieces[@]}"; do
            echo "{\"key_hex\":\"$a$b$c\",\"value_hex\":\"$c$b$a\"}"
        done
    done
done | fsctl import all - >out
fsctl put all key value
fsctl put all empty ''
fsctl put --hex all "$(all_bytes)" "$(all_bytes)"
head -c 1048576 /dev/zero | fsctl put all largest --file -
fsctl put all lease 1 --ttl 1000s
fsctl scan all --hex >original
(($(wc -l <original) > 9000)) || fail "too few rows to prove anything"

for format in jsonl csv tsv; do
    fsctl export all --format $format >exported
    expect_status 0 fsctl import $format - <exported
    expect_equal '' "$(grep -Ev 'apostrophes that export adds|quotes join' err)"
    fsctl scan $format --hex | cmp - original
    [[ $(fsctl ttl $format lease) =~ ^(9..|1000)\. ]] || fail "$format lost the expiry"
    expect_output never fsctl ttl $format key
done

# Another parser reads the same from it.
fsctl export all | jq -ac . | fsctl import rewritten - >out
fsctl scan rewritten --hex | cmp - original
daemon_stop
