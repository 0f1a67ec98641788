#!/bin/sh
# Usage: replay.sh LASTRO-TORTURE CRASHES
#
# A seed does exactly the same each time, whichever process runs it and whatever ran there before.
set -eu

torture=$1 crashes=$2

fail() {
    echo "$*" >&2
    exit 1
}

digest() {
    output=$("$torture" simulate "$@")
    echo "$output" | grep '^Digest '
}

together=$(digest --crashes "$crashes" --jobs 1)
# Nor may it matter which addresses malloc gives.
apart=$(
    export GLIBC_TUNABLES=glibc.malloc.tcache_count=0
    digest --crashes "$crashes" --jobs 3
)
[ "$together" = "$apart" ] || fail "one job gives $together, and three give $apart"

plain=$(digest --from 7 --crashes 1)
traced=$(digest --seed 7 --trace)
other=$(digest --seed 8)
[ "$plain" = "$traced" ] || fail "seed 7 gives $plain, and its replay $traced"
[ "$plain" != "$other" ] || fail "seeds 7 and 8 have the same digest"

for wrong in '--crashes 0' '--crashes -1' '--jobs 1x' '--seed' '--trace' '--nothing' 'word'; do
    status=0
    # shellcheck disable=SC2086 # the words are to be split
    "$torture" simulate $wrong 2>/dev/null || status=$?
    [ "$status" -eq 2 ] || fail "simulate $wrong: exit status $status instead of 2"
done
