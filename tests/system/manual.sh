#!/bin/bash
# fsclient.h and libfsclient(3) give each call the same prototype, and name the same statuses for it.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"
need perl

header=$top_srcdir/libclient/fsclient.h
page=$top_srcdir/libclient/man/libfsclient.3

# calls FILE: prints each call's prototype and the statuses that its text names, and then the
# statuses that the whole file names.
calls() {
    # shellcheck disable=SC2016 # the variables are Perl's
    perl -0777 -ne '
        sub statuses {
            my %named = map { $_ => 1 } $_[0] =~ /(?:-|\bEr )(E[A-Z0-9]+)/g;
            return join " ", sort keys %named;
        }
        sub show {
            my ($prototype, $text) = @_;
            $prototype =~ s/\s+/ /g;
            $prototype =~ s/\* /*/g;
            print "$prototype: ", statuses($text), "\n";
        }
        # In the header, the text of a call is the comment just above it.
        while (m!(/\*(?:[^*]|\*+[^*/])*\*/\n)?^(?:static inline )?(\w[\w *]*\bfs_\w+\([^;{]*\))!gms) {
            show($2, $1 // "");
        }
        # In the page, it runs up to the next item or the end of the list.
        while (/^\.(?:It )?Ft ([^\n]*?) (?:Ns )?Fn (\w+) ([^\n]*)\n(.*?)(?=^\.(?:It|El)\b)/gms) {
            my ($type, $name, $parameters, $text) = ($1, $2, $3, $4);
            show("$type $name(" . join(", ", $parameters =~ /"([^"]*)"/g) . ")", $text);
        }
        print "all: ", statuses($_), "\n";' "$1" | sort
}

calls "$header" >"$work/header"
expect_in_file 'int fs_delete(fs_map *map, const void *key, size_t key_len): ENOENT' "$work/header"
expect_equal "$(grep -cE '^[a-z].*[ *]fs_[a-z0-9_]+\(' "$header")" "$(grep -c '(' "$work/header")"
calls "$page" | diff "$work/header" - || fail "the header (<) and the page (>) differ"

echo "a changed parameter, a changed status and a missing call are each noticed"
for drift in 's/"int64_t delta"/"int delta"/' '/^\.No/s/Er EDOM/Er ERANGE/' '/Fn fs_map_close/d'; do
    sed "$drift" "$page" >"$work/drifted"
    calls "$work/drifted" >"$work/page"
    expect_status 1 diff "$work/header" "$work/page"
done
