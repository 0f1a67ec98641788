#!/bin/sh
# load and dump. The forms of input are covered by dump_reader_test.c.
# shellcheck source-path=SCRIPTDIR source=harness.sh
. "$(dirname "$0")/harness.sh"

hex() {
    name=$1
    shift
    section "format=bytevalue database=$name type=btree" "$@"
}

tables_come_back_in_order() {
    lastro format s
    { hex b 02 "" 01 ff; hex a "" 00; hex none; } | lastro load s
    lastro import s volume "$LASTRO"
    same "$(lastro dump s)" "$(hex a "" 00; hex b 01 ff 02 ""; hex none)"
    same "$(lastro dump s a)" "$(hex a "" 00)"
    refused 1 'no table "c"' lastro dump s c
    refused 1 volume lastro dump s volume
}

options_change_the_spelling() {
    lastro format s
    hex t 6b 005c61 | lastro load s
    same "$(lastro dump s --print)" "$(section "format=print database=t type=btree" k '\00\\a')"
    same "$(lastro dump s --print --mapsize 1M)" \
        "$(section "format=print database=t type=btree mapsize=1048576" k '\00\5ca')"
    lastro rename s t "$(printf 'a\nb')"
    refused 1 "line break" lastro dump s --mapsize 1M
}

a_load_adds_to_the_table_that_is_named() {
    lastro format s
    hex other 01 aa 02 bb | lastro load s t
    section format=bytevalue 03 dd 02 cc | lastro load s t
    printf '0x04 ==> 0xEE\nKeys in range: 1\n' | lastro load s t
    same "$(lastro dump s)" "$(hex t 01 aa 02 cc 03 dd 04 ee)"
}

a_refused_load_changes_nothing() {
    lastro format s
    hex t 01 aa | lastro load s
    commit=$(fact s commit)
    { hex t 01 bb; hex u 01 zz; } | refused 1 "line 15: the value" lastro load s
    hex t 01 bb | sed '$d' | refused 1 truncated lastro load s
    hex t 02 aa 02 bb | refused 1 'line 9: a second value for the key "\x02"' lastro load s
    hex u 61 "" 62 "" 61 "" | refused 1 'line 11: a second value for the key "a"' lastro load s
    { hex t 01 bb; hex u; } | refused 1 "several tables" lastro load s t
    section format=print k v | refused 1 "names no table" lastro load s
    section "database=u dupsort=1" | refused 1 dupsort=1 lastro load s
    refused 1 empty lastro load s t </dev/null
    same "$(lastro dump s)" "$(hex t 01 aa)"
    same "$(fact s commit)" "$commit"
}

a_load_that_does_not_fit_changes_nothing() {
    lastro format s --size 16M
    section format=print k "$(repeat v 20000000)" | refused 1 "lastro: " lastro load s t
    same "$(lastro list s)" ""
}

many_rows_pass_through_a_small_cache() {
    lastro format s
    # shellcheck disable=SC2046 # a word for each item
    hex t $(seq -f '%0100.0f' 40000) >in
    lastro load s --cache 1M <in
    lastro dump s --cache 1M | cmp - in
}

a_store_without_tables_comes_back() {
    lastro format s
    lastro format back
    lastro dump s >text
    same "$(cat text)" "$(section "format=bytevalue type=btree")"
    lastro load back <text
    same "$(lastro list back)" ""
    sed '$d' text | refused 1 truncated lastro load back
}

what_a_dump_cannot_carry_is_named() {
    lastro format s
    lastro put s t "$(repeat k 511)" v
    same "$(lastro dump s --mapsize 1M 2>&1 >text)" ""
    lastro put s t "$(repeat k 512)" v
    lastro put s t "" v
    printf data | lastro import s disk -
    lastro dump s --mapsize 1M >text 2>err
    holds err 'volume "disk" is not in the dump'
    holds err "1 to 511 bytes, so mdb_load will fail on 2 of these"
    same "$(lastro dump s t 2>&1 >text)" ""
}

run_tests \
    tables_come_back_in_order \
    options_change_the_spelling \
    a_load_adds_to_the_table_that_is_named \
    a_refused_load_changes_nothing \
    a_load_that_does_not_fit_changes_nothing \
    many_rows_pass_through_a_small_cache \
    a_store_without_tables_comes_back \
    what_a_dump_cannot_carry_is_named
