#!/bin/sh
# put, get, del, list, rename and drop.
# shellcheck source-path=SCRIPTDIR source=harness.sh
. "$(dirname "$0")/harness.sh"

values_come_back_exactly() {
    lastro format s
    lastro put s t key first
    lastro put s t key "two
lines"
    lastro put s t "" empty-key
    lastro put s t empty-value ""
    printf 'two\nlines' >expected
    lastro get s t key | cmp - expected
    same "$(lastro get s t "")" empty-key
    lastro get s t empty-value >out
    cmp out /dev/null
}

what_is_missing_is_named() {
    lastro format s
    lastro put s t k v
    lastro del s t k
    refused 1 'key "k" not found in table "t"' lastro get s t k
    refused 1 'key "k" not found in table "t"' lastro del s t k
    refused 1 'no table "u"' lastro get s u k
    refused 1 'no table "u"' lastro del s u k
    refused 1 'key "\x1b[2J"' lastro get s t "$(printf '\033[2J')"
    same "$(lastro list s)" "$(printf 'table\tt')"
}

a_refused_put_leaves_no_table() {
    lastro format s
    refused 1 1024 lastro put s t "$(repeat k 1025)" v
    refused 1 255 lastro put s "$(repeat n 256)" k v
    refused 1 name lastro put s "" k v
    same "$(lastro list s)" ""
    lastro put s "$(repeat n 255)" "$(repeat k 1024)" v
    same "$(lastro get s "$(repeat n 255)" "$(repeat k 1024)")" v
}

tables_and_volumes_are_listed_renamed_and_dropped() {
    lastro format s
    printf abc >image
    lastro import s disk image
    lastro put s "$(printf 'a\tb')" k v
    same "$(lastro list s)" "$(printf 'table\ta\\x09b\nvolume\tdisk\t3')"
    refused 1 volume lastro put s disk k v

    lastro rename s "$(printf 'a\tb')" stock
    lastro rename s disk boot
    refused 1 '"boot" is taken' lastro rename s stock boot
    refused 1 'no table or volume "disk"' lastro rename s disk other
    same "$(lastro get s stock k)$(lastro export s boot -)" vabc

    lastro drop s stock
    same "$(lastro list s)" "$(printf 'volume\tboot\t3')"
    lastro drop s boot
    refused 1 'no table or volume "boot"' lastro drop s boot
    same "$(lastro list s)" ""
}

run_tests \
    values_come_back_exactly \
    what_is_missing_is_named \
    a_refused_put_leaves_no_table \
    tables_and_volumes_are_listed_renamed_and_dropped
