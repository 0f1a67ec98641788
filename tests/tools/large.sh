#!/bin/sh
# Loads, imports and values that are larger than the cache, the log and a write set.
# shellcheck source-path=SCRIPTDIR source=harness.sh
. "$(dirname "$0")/harness.sh"

# rows TABLE COUNT LETTER: a section whose values are a thousand of LETTER.
rows() {
    printf 'VERSION=3\nformat=print\ndatabase=%s\ntype=btree\nHEADER=END\n' "$1"
    seq -f " %08.0f
 $(repeat "$3" 1000)" "$2"
    echo DATA=END
}

# start FORMAT-OPTION...: a store with a table and a volume.
start() {
    rm -f s
    lastro format s --log-size 1M "$@"
    rows old 1500 a >before
    lastro load s <before
    printf kept | lastro import s disk -
    used=$(fact s used_bytes)
}

has_its_old_data() {
    same "$(lastro list s | cut -f2 | xargs)" "disk old"
    lastro dump s old --print | cmp - before
    same "$(lastro export s disk -)" kept
    lastro check s >/dev/null
}

is_as_it_was() {
    has_its_old_data
    same "$(fact s immediate_txns) $(fact s rollbacks) $(fact s unswept_objects)" "0 0 0"
    [ "$(fact s used_bytes)" -lt $((used + 1048576)) ] || fail "the space has not come back"
}

# The kill must have left changes in the store, which readers pass over and a writer undoes.
is_undone_after_the_kill() {
    same "$(fact s immediate_txns) $(fact s rollbacks)" "1 1"
    lastro info s | grep -q '^uncommitted  *1$' || fail "info does not show the transaction"
    has_its_old_data
    lastro mode s "$mode" 2>err
    holds err "is rolled back"
    is_as_it_was
}

a_load_is_whole_or_nothing() {
    { rows new 500 n; rows old 5500 b; } >text
    for mode in wal shadow; do
        start --mode $mode
        sed '$s/.*/no row/' text | refused 1 "nothing was loaded: line 12012" lastro load s --cache 1M
        is_as_it_was
        refused 1 "Is a directory" lastro load s <.
        sed '$d' text >unfinished
        kill_after unfinished load s
        is_undone_after_the_kill
        lastro load s --cache 1M <text
        lastro dump s --print 2>/dev/null | cmp - text
    done
}

an_import_is_whole_or_nothing() {
    head -c 10M /dev/urandom >image
    for mode in wal shadow; do
        start --mode $mode
        kill_after image import s disk -
        is_undone_after_the_kill
        lastro import s disk image --cache 1M
        lastro export s disk - | cmp - image
    done
}

a_store_that_fills_is_left_as_it_was() {
    head -c 12M /dev/urandom >image
    { rows old 1500 b; rows new 11000 n; } >text
    for mode in wal shadow; do
        start --mode $mode --size 16M
        refused 1 full lastro load s <text
        is_as_it_was
        refused 1 full lastro import s new image
        is_as_it_was
    done
}

a_key_that_comes_again_much_later_is_refused() {
    start
    { rows new 5000 n | sed '$d'; printf ' 00000007\n again\nDATA=END\n'; } |
        refused 1 'a second value for the key "00000007"' lastro load s
    is_as_it_was
}

a_value_is_printed_in_parts() {
    lastro format s --log-size 1M
    for size in 1048576 2100001; do
        seq 1000000 | tr '\n' , | head -c $size >value
        section format=print k "$(cat value)" | lastro load s t
        lastro get s t k --cache 1M | cmp - value
    done
    refused 1 "No space left" sh -c "'$LASTRO' get s t k >/dev/full"
}

run_tests \
    a_load_is_whole_or_nothing \
    an_import_is_whole_or_nothing \
    a_store_that_fills_is_left_as_it_was \
    a_key_that_comes_again_much_later_is_refused \
    a_value_is_printed_in_parts
