#!/bin/sh
# format, info, mode, and check and scrub without a mirror.
# shellcheck source-path=SCRIPTDIR source=harness.sh
. "$(dirname "$0")/harness.sh"

format_takes_its_options() {
    lastro format s --size 0.0625G --log-size 4MiB --mode shadow
    same "$(fact s capacity_bytes)" 67108864
    same "$(fact s log_bytes)" 4194304
    same "$(fact s mode)" shadow
    same "$(fact s grows)" false
    same "$(fact s io --io sync)" sync
    same "$(fact s cache_bytes --cache 8m)" 8388608
    lastro info s | grep -q '^capacity  *64.0 MiB$'
}

format_erases_only_when_forced() {
    lastro format s
    lastro put s t k v
    refused 1 "s: holds a Lastro store; use --force to erase it" lastro format s
    same "$(lastro get s t k)" v
    lastro format s --force
    same "$(lastro list s)" ""

    echo precious >notes
    refused 1 "use --force" lastro format notes
    same "$(cat notes)" precious
}

only_format_makes_a_store() {
    : >empty
    echo text >foreign
    for path in missing empty foreign; do
        refused 1 "$path" lastro put "$path" t k v
        refused 1 "$path" lastro import "$path" v "$LASTRO"
        refused 1 "$path" lastro info "$path"
    done
    same "$(echo *)" "empty foreign"
    same "$(cat empty foreign)" text
}

a_write_can_change_the_mode() {
    lastro format s
    same "$(fact s mode)" wal
    lastro put s t a 1 --mode shadow
    same "$(fact s mode)" shadow
    lastro put s t b 2 --mode wal
    same "$(fact s mode)" wal
    same "$(lastro get s t a)$(lastro get s t b)" 12
    lastro mode s shadow
    same "$(fact s mode)" shadow
}

reading_writes_nothing() {
    lastro format s
    lastro put s t k v
    lastro import s v "$LASTRO"
    cp s before
    { lastro info s; lastro list s; lastro get s t k; lastro dump s; lastro export s v -; } >out
    lastro check s >out
    holds out "ok: 1 table, 1 row, 1 volume"
    cmp s before
}

json_is_valid_for_any_bytes() {
    odd=$(printf 'a"\\\n\377\303\251')
    lastro format "$odd"
    same "$(lastro list "$odd" --json)" "[]"
    lastro put "$odd" "$odd" k v
    lastro info "$odd" --json >info.json
    lastro list "$odd" --json >list.json
    holds info.json '"path": "a\"\\\u000a\ufffdé"'
    holds list.json '"name": "a\"\\\u000a\ufffdé"'
    has_program jq || return 0
    same "$(jq -c '[.mode, .tables, .used_bytes <= .capacity_bytes]' info.json)" '["wal",1,true]'
    same "$(jq -r '.[0].kind' list.json)" table
}

damage_gives_3_and_spares_an_older_export() {
    lastro format s --mode shadow
    { printf needle; repeat x 8192; } >image
    lastro import s v image
    spoil s needle
    refused 3 "s: is damaged" lastro check s
    refused 3 "1 block lost" lastro scrub s
    holds "$work/err" "dump and export what is still readable"
    echo older >out
    refused 3 "lastro: " lastro export s v out
    same "$(cat out)" older
    same "$(find . -type f | wc -l)" 3
}

an_open_store_is_busy() {
    lastro format s
    # More than a pipe holds, so that the load has begun to read when the writer goes on.
    { repeat '\n' 200000; refused 1 "s: " lastro put s t k v; section database=u; } | lastro load s
    same "$(lastro list s)" "$(printf 'table\tu')"
}

a_refused_command_keeps_the_mode() {
    lastro format s
    lastro put s t k v
    echo junk | refused 1 "nothing was loaded" lastro load s t --mode shadow
    refused 1 "not found" lastro del s t missing --mode shadow
    same "$(fact s mode)" wal

    # These are refused before the store is opened.
    cp s before
    refused 1 1024 lastro put s t "$(repeat k 1025)" v --mode shadow
    refused 1 255 lastro rename s t "$(repeat n 256)" --mode shadow
    refused 1 255 lastro load s "" --mode shadow </dev/null
    refused 1 "No such file" lastro import s v missing --mode shadow
    for words in "info s" "check s" "list s" "get s t k" "dump s" "export s v out"; do
        # shellcheck disable=SC2086 # a command and its operands
        refused 2 "has no option --mode" lastro $words --mode shadow
    done
    cmp s before
}

the_advice_on_a_damaged_root_works() {
    lastro format s --size 16M
    lastro put s t k v
    printf garbage | dd of=s bs=1 seek=100 conv=notrunc status=none
    refused 3 "try \`lastro scrub\`" lastro check s
    lastro scrub s
    lastro check s 2>err
    same "$(cat err)" ""
}

run_tests \
    format_takes_its_options \
    format_erases_only_when_forced \
    only_format_makes_a_store \
    a_write_can_change_the_mode \
    reading_writes_nothing \
    json_is_valid_for_any_bytes \
    damage_gives_3_and_spares_an_older_export \
    an_open_store_is_busy \
    a_refused_command_keeps_the_mode \
    the_advice_on_a_damaged_root_works
