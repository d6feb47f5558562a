#!/bin/bash
# No row is lost, merged or shifted without a message that names it, and the advice works.

# shellcheck source=tests/fsctl/common.sh
. "${top_srcdir:?}/tests/fsctl/common.sh"

daemon_start --max-size 64M
file=in.csv

echo "an empty cell too many, which a delimiter within a cell may have pushed out"
shifted='sku,name,price,note\n1,Bolt,hex,3,\n2,Nut,4,\n'
refuses "line 2: 5 cells, where the table has 4 columns" "$shifted" --key sku --value price
gives '2=4;' "$shifted" --key sku --value price --skip-bad
gives '1=3;3=5;' 'sku,name,price,note\n1,Bolt,3,,\n2,Nut,hex,4,,\n3,Pin,5,x,\n' --key sku --value price --skip-bad
said "line 3: 6 cells"
said "in 2 rows, from line 2, empty cells followed the last column"
gives '1=3;3=5;' '1,Bolt,3,\n2,Nut,hex,4,\n3,Pin,5,\n' --key 1 --value 3 --skip-bad
gives 'A1=n/a;B2=4;' 'sku,price,stock\nA1,n/a,7,\nB2,4,8\n' --key sku --value price
gives 'A1=3;B2=4;' 'sku,price,note\nA1,3,new,\nB2,4,sale\n' --key sku --value price
said "in 1 row, from line 2, empty cells followed the last column"
said "the cells are shifted"
gives '1=3;2=4;3=5;' '1,3,x\n2,4,y,,,\n3,5,z\n'
said "in 1 row, from line 2, empty cells"
gives 'a=1;b=2;' 'key,value\na,1,\nb,2\n'
said "in 1 row, from line 2, empty cells"

echo "two stray quotes"
swallowed='id\ttitle\n1\t"Heroes\n2\tLow\n3\tSingle 12"\n4\tLodger\n'
for content in "$swallowed" "${swallowed//\\t/;}" "${swallowed//\\n/\\r}"; do
    try_import 0 "$content" --key id --value title
    said "lines 2 to 4 are read as one row"
    said "--no-quotes"
    gives '1="Heroes;2=Low;3=Single 12";4=Lodger;' "$content" --key id --value title --no-quotes
done
try_import 2 'id,a,b\n1,x,"y\n2,12",z\n' --header
said "lines 2 to 3 are read as one row"
try_import 0 "key,value\n$(printf '%s,"x\\ny,z"\\n' {1..25})"
said "in 5 rows, from line 42, quotes joined lines likewise"
gives 'a=two\nlines;' 'key,value\na,"two\nlines"\n'
[[ ! -s err ]] || fail "a plain line break was reported"

echo "one stray quote costs one row"
gives 'a=1;c=3;d=4;' 'key,value\na,1\nb,"open\nc,3\nd,4\n' --skip-bad
said "line 3: a quote is opened and never closed"
said "lines 4 to 5 are read as rows, not as part of its cell"
printed "1 bad row left out (on line 3)"
gives 'c=3;d=x\ny;e=5;' 'key,value\nb,"open\nc,3\nd,"x\ny"\ne,5\n' --skip-bad
# More rows than a quoted cell may hold, and rows that each open a quote anew.
{ printf 'key,value\nb,"open\n' && seq -f "%g,$(printf %01000d 1)" 20000; } >long.csv
expect_status 0 fsctl import long long.csv --skip-bad
printed "Stored 20000 rows"
{ printf 'key,value\n' && seq -f '%g","b' 50000 && echo last,1; } >reopening.csv
expect_status 0 fsctl import reopening reopening.csv --skip-bad
printed "Stored 1 row as 1 key in map 'reopening'; 50000 bad rows"

echo "a number that is also a name"
gives 'alice=alice;' 'name,3,2,1\nalice,x,y,z\n' --key name --value 1
said "--value 1 takes column 1 ('name'); for the column named '1', give --value 4"
gives 'alice=z;' 'name,3,2,1\nalice,x,y,z\n' --key name --value 4
file=in.jsonl gives 'a=y;' '{"3":"x","id":"a","b":"y"}\n' --key id --value 3
said "--value 3 takes member 3 ('b'); for the member named '3', give --value 1"
file=in.jsonl gives 'a=x;' '{"3":"x","id":"a","b":"y"}\n' --key id --value 1

echo "delimiters that are not guessed"
file=in.txt
users='root:x:0:0:root:/root:/bin/bash\nbin:x:2:2:bin:/bin:/bin/false\npg:x:101:104:Pg,,,:/pg:/bin/sh\n'
refuses "give --delimiter colon" "$users"
refuses "give --delimiter colon" "$users" --header
gives 'bin=2;pg=101;root=0;' "$users" --delimiter colon --value 3
refuses "give --delimiter =" 'a=1\nb=2,3\nc=4\n'
refuses "give --delimiter space" 'a 1\nb 2,3\nc 4\nd 5\n'
gives 'a=1;b=2,3;' 'a 1\nb 2,3\n' --delimiter space
try_import 0 'a:x:1:A,,,:/a\nb:x:2:B,,,:/b\n' --no-header
said "split at each comma; --delimiter colon would fit too"
gives '12:30=5;12:31=6;' '12:30,5\n12:31,6\n'
gives 'a=9:00;b=9:10;c=9:20;' 'Log\nname,time,note\na,9:00\nb,9:10,x\nc,9:20\n'
refuses "nothing follows what was taken for a title" 'a\nb\nc,d\n' --header

echo "comments"
file=in.tab
countries='#code\tname\nAD\tAndorra\n# a comment\nAE\tEmirates\n'
refuses "--comment '#'" "$countries"
try_import 2 "$countries" --header
said "line 3: only 1 cell"
said "if it is a comment, give --comment '#'"
for options in "" --header --no-header "--key code --value name" "--key #code --value name"; do
    read -ra options <<<"$options"
    gives 'AD=Andorra;AE=Emirates;' "$countries" --comment '#' "${options[@]}"
    printed "2 comments passed over (first on line 1)"
done
file=in.csv
gives 'a=1;b=2;' '; made on May 1, 2026\n; "caf\xe9\n\nname,count\na,1\n  ; b,3\nb,2\n' --comment ';'
gives 'a=1;b=2;' ';note\na;1\nb;2\n' --comment ';' --delimiter ';'
gives '#b=2;a=x\n# y;' 'key,value\na,"x\n# y"\n"#b",2\n' --comment '#'
gives '# old=1;a=2;' 'key,value\n# old,1\na,2\n'
said "from line 2, what looks like a comment was read as a row; if it is one, give --comment"
gives 'a=1;' "$(printf '# %s\\n' {1..300})key,value\na,1\n" --comment '#'
gives 'a=1;' '# made today\n{"key":"a","value":1}\n' --comment '#'
file=in.jsonl refuses "give --comment '#'" '# made today\n{"key":"a","value":1}\n'
refuses "not one punctuation mark" 'a,1\n' --comment //

echo "optional last columns"
file=in.tab
gives 'a=1;b=2;c=3;d=4;e=5;' 'a\t1\nb\t2\nc\t3\tx\nd\t4\ty\ne\t5\tz\n'
gives 'a=1;b=NaN;c=3;' 'a\t1\nb\tNaN\tx\nc\t3\ty\n'
gives 'b=x;c=y;d=z;e=u;f=v;g=w;' 'a\tw\t\nb\tx\t\nc\ty\t1\nd\tz\t2\ne\tu\t3\nf\tv\t4\ng\tw\t\n' --header
mostly_short='a\t1\nb\t2\tx\nc\t3\n'
try_import 2 "$mostly_short"
said "line 2: 3 cells"
said "give --ragged"
gives 'a=1;b=2;c=3;' "$mostly_short" --ragged
said "in 1 row, from line 2, there were more cells than the table has columns"
refuses "give --ragged" "$mostly_short" --value 3
gives 'a=;b=x;c=;' "$mostly_short" --value 3 --ragged
refuses "the key in column 3 is missing" "$mostly_short" --key 3 --ragged
daemon_stop
