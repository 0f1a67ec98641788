#!/bin/sh
# `lastro log`, and what the command shows of a recovery.
# shellcheck source-path=SCRIPTDIR source=harness.sh
. "$(dirname "$0")/harness.sh"

# records ARGUMENT...: the log, without what differs from run to run.
records() {
    lastro log "$@" | sed 's/ time=20[-0-9T:.]*Z lsn=[0-9]* bytes=[0-9]*//; /catalog#0/d'
}

# A store with one row, and an import that was killed after 6 MiB.
crash() {
    lastro format s --log-size 1M "$@"
    lastro put s stock bolts 40 "$@"
    repeat x 6M >image
    kill_after image import s disk - "$@"
}

a_closed_store_shows_what_its_ring_still_has() {
    lastro format s --log-size 256K
    same "$(lastro log s)$(lastro log s --json)" "[]"
    lastro put s stock 'a"b' "$(repeat v 33)"
    lastro put s stock '' ''
    lastro del s stock ''
    same "$(records s)" "1 commit
  create-table \"stock\"
  put \"stock\" key=\"a\\x22b\" bytes=33 value=\"$(repeat v 32)\"...
2 commit
  put \"stock\" key=\"\" bytes=0 value=\"\"
3 commit
  delete \"stock\" key=\"\""
    lastro drop s stock
    same "$(records s | tail -n 1)" "  drop data#16"
    refused 1 "No space left" sh -c "'$LASTRO' log s >/dev/full"
}

a_ring_that_has_wrapped_shows_its_last_lap() {
    lastro format s --log-size 256K
    for key in 1 2 3 4 5 6 7; do
        lastro put s t $key "$(repeat v 45000)"
    done
    same "$(records s | grep commit | xargs)" "3 commit 4 commit 5 commit 6 commit 7 commit"
}

a_crashed_store_is_shown_and_left_alone() {
    crash --log l
    cksum s l >sums
    records s --log l >text 2>err
    holds err "was not closed; analysis: records:"
    holds err "in memory only"
    holds err "undo: uncommitted transactions: 1"
    same "$(head -n 1 text)" "1 commit"
    grep -q '^2 chunk txn=[0-9]* redone$' text || fail "no chunk in: $(head text)"
    holds text '  write "disk" offset=4096 bytes=4096 placed'
    same "$(fact s redo_records --log l 2>err)" "$(grep -c 'redone$' text)"
    same "$(fact s undo_txns --log l 2>err)" 1
    lastro info s --log l 2>err | grep -q '^left to undo  *1$' || fail "info shows no recovery"
    refused 1 "no current member with its log" lastro log s --degraded
    cksum s l | cmp - sums

    # It waits for the name, so its commit comes after the rollback's first record.
    printf new | lastro import s disk - --log l 2>err
    holds err "they are being rolled back"
    records s --log l | grep -v '^ ' >text
    holds text " compensation txn="
    ! grep redone text || fail "a closed store needs no redo"
}

the_json_has_the_same_records() {
    has_program python3 || return 0
    crash
    lastro log s --json 2>err | python3 -c '
import json, sys
records = json.load(sys.stdin)
assert [record["redone"] for record in records[:2]] == [False, True]
assert records[0]["changes"][-1] == {"action": "put", "role": "data", "object": 16, "name": "stock",
    "key_hex": b"bolts".hex(), "bytes": 2, "value_hex": b"40".hex()}
print(sum(1 + len(record["changes"]) for record in records))' >count
    same "$(cat count)" "$(lastro log s 2>err | wc -l)"
}

a_damaged_log_is_salvaged_as_far_as_it_is_sound() {
    crash
    lsn=$(lastro log s 2>err | sed -n 's/^2 chunk .* lsn=\([0-9]*\).*/\1/p')
    dd if=/dev/zero of=s bs=4096 seek=$((1024 + lsn)) count=1 conv=notrunc,fsync status=none
    refused 3 "the log is damaged at block $((1024 + lsn))" lastro log s
    refused 3 "give --salvage" lastro export s v image --force
    same "$(records s --salvage 2>err | grep -v '^ ')" "1 commit"
    holds err "later commits are left out"
}

run_tests \
    a_closed_store_shows_what_its_ring_still_has \
    a_ring_that_has_wrapped_shows_its_last_lap \
    a_crashed_store_is_shown_and_left_alone \
    the_json_has_the_same_records \
    a_damaged_log_is_salvaged_as_far_as_it_is_sound
