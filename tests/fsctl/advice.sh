#!/bin/bash
# Follows, without thinking, every option and command that import's messages name, and then those
# that the next messages name. With --replace, each way must keep every key of the file's rows.

# shellcheck source=tests/fsctl/common.sh
. "${top_srcdir:?}/tests/fsctl/common.sh"
need jq

daemon_start --max-size 8M

# The options in the last messages, but for those that need a name from the user or store nothing.
advised_options() {
    sed 's/--[a-z]* [0-9]* takes//; s/--replace//' err | grep -oE -e \
        "--(key|value|skip|ttl) [0-9]+|--comment '#'|--encoding windows-[0-9]+|--format [a-z]+|--delimiter [a-z=]+|--[a-z-]+" |
        grep -vxE -e '--(dry-run|key|value|encoding|format( in)?|delimiter( if)?)' | tr -d "'" | sort -u || true
}

# Only the user knows whether the first line is a header or a title, so saying so may cost that line.
expect_keys() {
    local first=0
    [[ " $* " != *" --skip 1 "* ]] || ((++first))
    [[ " $* " != *" --header "* ]] || ((++first))
    fsctl get table "${keys[@]:first}" >values || fail "'$*' loses rows of: $(cat -v input)"
}

# follow FILE [OPTION...]
follow() {
    local advice words options command
    fsctl import table old.csv --replace &>/dev/null
    fsctl import table "$@" --replace >out 2>err || true
    options=$(advised_options)
    command=$(grep -o '"jq [^"]*"' err | tr -d '"' || true)
    while read -ra words; do
        fsctl "${words[1]}" table >/dev/null || fail "cannot judge the advice ${words[*]}"
    done < <(grep -o "'fsctl [^']*'" err | tr -d "'")
    expect_keys "$@"
    grep -qx old values || has_loaded=true
    if [[ $command ]]; then
        eval "$command" <"$1" >converted
        follow converted "${@:2}"
    fi
    while read -r advice; do
        read -ra words <<<"$advice"
        if [[ $advice && " $* " != *" ${words[0]} "* ]]; then
            echo "${words[0]}" >>followed
            follow "$@" "${words[@]}"
        fi
    done <<<"$options"
}

# keeps KEYS CONTENT [OPTION...]: no advice loses one of those keys.
keeps() {
    read -ra keys <<<"$1"
    { echo key,value && printf '%s,old\n' "${keys[@]}"; } >old.csv
    printf %b "$2" >input
    has_loaded=false
    follow input "${@:3}"
}

# loads KEYS CONTENT [OPTION...]: besides, some advice gets them stored.
loads() {
    keeps "$@"
    $has_loaded || fail "no advice loads: $(cat -v input)"
}

a='{"key":"a","value":1}' b='{"key":"b","value":2}' c='{"key":"c","value":3}'
loads 'a b c' "[$a,\n$b,\n$c\n]\n"
loads 'a b c' "$a\n$b$c\n"
loads 'a b c' "$a\n{\n\"key\":\"b\",\n\"value\":2}\n$c\n"
loads 'a b' '{\n"a": 1,\n"b": 2\n}\n'
loads 'a b' '{"key":"a","n":1}\n{"key":"b","n":2}\n'
keeps 'a b c' '["a","b","c"]\n'
loads 'a b' '{"key":"a","value":1,"expires_at":"soon"}\n'"$b\n"
keeps 'a b' '{"id":"a","n":1}\n{"id":"b","n":2}\n'
keeps 'a b' '{"rows":[{"id":"a"},{"id":"b"}]}\n'
keeps 'a b' '{"id":"all","rows":[{"id":"a"},{"id":"b"}]}\n' --key id
keeps 'a b c' "[$a,\n{\"key\":\"b\" 2},\n$c\n]\n"
keeps 'a b c' "$a\n{\"key\":\"b\",\n$c\n"
keeps 'a b' "[$a,$b]\n" --no-header
keeps 'a b' ''

keeps 'a b c' 'key,value\na,1\nb,2,2\nc,3\n'
keeps 'a b é' 'key,value\né,1\na,caf\xe9\nb,2\n'
keeps '#f00 #0f0 b' 'key,value\n# colours\n#f00,red\n#0f0,green\nb,blue\n'
keeps '#x #y b' '# tags\n#x,one\n#y,two\nb,three\n'
loads '#f00 b' 'key,value\n#f00,red\nb,blue\n'
loads 'a b' 'key,value\na,1\n# a comment\nb,2\n'
loads 'a Total' 'key,value\na,1\nTotal,2\n'
loads 'a é' 'key,value\na,1\n\xe9,2\n'
loads 'a b c' 'key\tvalue\na\t"Hi" she said\nb\t"x\nc\ty"\n'
loads 'a b' "key,value\na,'hex:zz\nb, 2\n"
loads 'a b' 'a\nb\n'
loads 'a b' 'a:1\nb:2\n' --delimiter colon
loads 'cat dog' 'cat,chat\ndog,chien\n'
loads 'a b c' 'a,\nb,1\nc,2\n'
loads 'a b c d e' 'a\t1\nb\t2\nc\t3\tx\nd\t4\ty\ne\t5\tz\n'
loads 'a b c d e f g h' 'a,s,\nb,t,\nc,u,\nd,v,x\ne,w,y\nf,x,z\ng,y,\nh,z,\n'
loads 'a b c' 'a,1\nb,2,x\nc,3\n'
loads 'a b c' 'a,1\nb,2\nkey,value\nc,3\n'
expect_equal "--comment --encoding --format --header --key --no-header --no-quotes --ragged \
--skip --ttl --value --verbatim --whole-row" "$(LC_ALL=C sort -u followed | paste -sd' ')"

seq -f "k%g,$(printf %0500d 1)" 20000 >large.csv
expect_error 2 "the store is full; raise max-size" fsctl import table large.csv --replace
daemon_stop
