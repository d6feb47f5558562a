#!/bin/bash
# CSV and TSV as people save them.

# shellcheck source=tests/fsctl/common.sh
. "${top_srcdir:?}/tests/fsctl/common.sh"

daemon_start --max-size 64M
file=in.csv

# One table in many guises.
clean='Näme,city,zip\nZoë,"Köln, €\n""Alt""",50667\nAl,Bonn,53111\n'
pairs='Al=Bonn;Zoë=Köln, €\n"Alt";'
same() {
    gives "$pairs" "$1" --key näme --value CITY
}
same "$clean"
same "\xef\xbb\xbf$clean"
same "${clean//\\n/\\r\\n}"
same "${clean//\\n/\\r\\r\\n}"
same "${clean//\\n/\\r}"
same "${clean%\\n}"
same "$clean\x1a"
same "\n,,\n$clean\n , ,\n\n"
same "Customers\nExported May 1, 2026,,\n\n$clean"
said "the header is on line 4"
same "${clean/ä/a\\xcc\\x88}"
same "$clean\xef\xbb\xbf$clean"
said "the header came again"
same 'NÄME;City;zip\nZoë;"Köln, €\n""Alt""";5,0\nAl;Bonn;5,3\n'
same 'sep=:\nNäme:city\nZoë:"Köln, €\n""Alt"""\nAl:Bonn\n'
same 'zip\tcity\tNäme\t\n1\t"Köln, €\n""Alt"""\tZoë\t\n2\tBonn\tAl\t\n'
same 'Näme , city, zip\nZoë, "Köln, €\n""Alt""" , 1\n Al , Bonn\n'
said "spaces around cells were removed"
said "the last columns were missing"

for encoding in UTF-16 UTF-16LE UTF-16BE UTF-32 WINDOWS-1252; do
    printf %b "$clean" | iconv -f UTF-8 -t $encoding >encoded
    options=()
    if [[ $encoding == WINDOWS-1252 ]]; then
        expect_error 2 "--encoding windows-1252" fsctl import $encoding encoded
        said "nothing was stored"
        options=(--encoding windows-1252)
    fi
    expect_status 0 fsctl import $encoding - "${options[@]}" <encoded
    expect_map $encoding "$pairs"
done
refuses "line 2: " '\xff\xfek\0,\0v\0\n\0a\0,\0\0\xd8\n\0'
refuses "other rows are, so correct this one" 'key,value\né,1\na,caf\xe9\n'
refuses "'iconv --list'" 'a,1\n' --encoding klingon

# Characters and line endings that straddle two reads.
{ echo key,value && seq -f '%g,😀😀😀' 20000; } >long
sed 's/$/\r/' long | iconv -f UTF-8 -t UTF-16 | fsctl import long - >out
fsctl export long --format csv --verbatim | sort | cmp - <(sort long)

# Header or data.
gives 'a=b;' 'VALUE,Key\nb,a\n'
gives 'a=1;b=2;' 'name,count\na,1\nb,2\n'
said "line 1 is taken for the header"
gives 'a=1;b=2;' 'a,1\nb,2\n'
said "line 1 is taken for data"
refuses "give --header or --no-header" 'cat,chat\ndog,chien\n'
gives 'cat=chat;dog=chien;' 'cat,chat\ndog,chien\n' --no-header
gives 'dog=chien;' 'cat,chat\ndog,chien\n' --header
refuses "--skip 1" 'Prices, May\nkey,value\na,1\n'
gives 'a=1;' 'Prices, May\nkey,value\na,1\n' --skip 1
refuses "--no-header to store it" 'a,\nb,1\nc,2\n'
for header in 'region,q1 sales' 'region,sales_2024' 'Region 2,total' 'region,Q1,Q2' 'r1,x2,y3' \
    'region,area (km2),2024'; do
    columns=${header//[^,]/}
    gives 'east=55;west=40;' "$header\nwest${columns//,/,40}\neast${columns//,/,55}\n"
    said "line 1 is taken for the header"
done
gives 'a=1.5;b=NA;' 'id,pm25\na,1.5\nb,NA\n'
gives 'a=1.5;b=NA;' 'id,level\na,1.5\nb,NA\n'
gives '40=b;41=c;X1=a;' 'X1,a\n40,b\n41,c\n'
for first in 'Room 101,closed' 'Hall 2,n/a' 'Hall,40 m2' 'Hall,B200' 'Hall,€400'; do
    refuses "give --header or --no-header" "$first\nLobby,4\nRoof,9\n"
done
refuses "give --header or --no-header" 'A1,sold out\nB2,4\nC3,5\n'
gives '' 'key,value\n'
gives '' ''
said "has no rows"
refuses "give --header or --no-header" 'country,capital\n'
gives 'a=1;' 'a,1\n'
refuses "line 2: 3 cells" 'name,city\nAl,Paris, TX\nBo,Rome, GA\n' --header
gives 'Total=3;a=1;b=2;' 'name,count\na,1\nb,2\nTotal,3\n'
said "line 4 looks like a total"
said "keys come from column 1 ('name')"

# Columns and delimiters.
gives '3=a;' 'x,y,z\na,2,3\n' --key 3 --value x
gives 'a=7;' 'name,2024,2025\na,7,8\n' --value 2024
gives 'a=2;' 'x,y,z\na,2,3\n'
said "values from column 2 ('y')"
refuses "no column is named 'sku'; line 1 has 'x', 'y'" 'x,y\na,2\n' --key sku
refuses "only 2 columns" 'x,y\na,2\n' --value 3
refuses "columns 1 and 2 are both named" 'Id,ID,v\n1,2,3\n' --key id
gives '2=3;' 'Id,ID,v\n1,2,3\n' --key ID --value v
refuses "--delimiter semicolon" 'a;1,5\nb;2,5\n'
gives 'a=1,5;b=2,5;' 'a;1,5\nb;2,5\n' --delimiter ';'
refuses "only one column" 'a 1\nb 2\n'
gives 'a=a;b=b;' 'a\nb\n' --key 1 --value 1 --no-header
file=in.tsv gives 'a,1=5" disk, 2;' 'a,1\t5" disk, 2\n'
file=in.tsv refuses "--no-quotes" 'key\tvalue\na\t"Hi" she said\n'
file=in.tsv gives 'a="Hi" she said;' 'key\tvalue\na\t"Hi" she said\n' --no-quotes
gives " a = x\\r\\ny;b='=1;" "key,value\r\n a ,\" x\r\ny\"\r\nb,'=1\r\n" --verbatim
gives 'a==1;' "key,value\na,'=1\n"
said "apostrophes that export adds were undone"
gives 'a=x,y;' 'key,value\na ,"x,y"\n'
said "spaces around cells were removed"
gives "a='=1;" "id,text\na,'=1\n" --header

# Repeats and bad rows.
gives 'a=3;b=2;' 'key,value\na,1\nb,2\na,3\n'
printed "Stored 3 rows as 2 keys in map '$map'; 1 repeated key kept the last value (on line 4)."
expect_status 0 fsctl import "$map" "$file"
printed "1 repeated key kept the last value (on line 4); 2 existing keys overwritten."

mixed='key,value\r\na,"1\r\n1"\r\n\r\nb,2,2\r\nc\r\n,4\r\nd,"5"5\r\ne,6\r\nf,"7\r\ng,8\r\n'
try_import 2 "$mixed"
said "in.csv: line 5: 3 cells, where the table has 2 columns"
said "stopped at line 5: 1 row before it was stored, and none from there on"
expect_map "$map" 'a=1\n1;'
gives 'a=1\n1;e=6;g=8;' "$mixed" --skip-bad
said "line 6: only 1 cell"
said "line 7: the key is empty"
said "line 8: text follows a closing quote"
said "line 10: a quote is opened and never closed"
printed "5 bad rows left out (first on line 5)"
refuses "line 10" "$mixed" --dry-run
printed "would store 3 rows"
refuses "line 2: the value is over the limit" 'key,value\na,%1048576sx\n' --verbatim
refuses "longer than 16 MiB" 'key,value\na,%17000000s\n'
expect_error 2 "cannot open missing.csv" fsctl import m missing.csv

# Rows are stored as they arrive, and an interruption is accounted for.
mkfifo pipe
"$program" import stream pipe >out 2>err &
importer=$!
exec 3>pipe
seq -f 'k%g,1' 300 >&3
eventually fsctl get stream k300 &>/dev/null
kill -TERM $importer
wait $importer && fail "an interrupted import succeeded"
said "stopped at line 301: 300 rows before it were stored"
daemon_stop

rm segment
daemon_start --max-size 2M
seq -f "k%g,$(printf %0500d 1)" 10000 >large.csv
expect_error 2 "the store is full" fsctl import full large.csv
said "$(fsctl scan full | wc -l) rows before it were stored"
daemon_stop
