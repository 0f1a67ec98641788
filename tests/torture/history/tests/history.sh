#!/bin/sh
# Single runs of `lastro-torture history`, which is the argument.
TORTURE=$(realpath "$1")
# shellcheck source-path=SCRIPTDIR source=../../../tools/harness.sh
. "$(dirname "$0")/../../../tools/harness.sh"

# passes OPTION...: the first line of a failure has its seed.
passes() {
    "$TORTURE" history --transactions 500 "$@" >verdict || fail "$(cat verdict)"
}

the_simulator_repeats_itself() {
    for seed in 1 1 2; do
        passes --on simulator --protocol mix --seed $seed
        grep digest verdict >>digests
    done
    same "$(uniq digests | wc -l)" 2
}

the_serial_order_under_timestamps_is_that_of_beginning() {
    passes --protocol timestamp --order
    sed -n '/^  T/p' verdict | tr -s ' T' '\n' | sed '/^$/d' >order
    holds verdict "$(wc -l <order) committed"
    sort -cnu order
}

weaker_levels_show_cycles_and_keep_their_promises() {
    for level in snapshot repeatable-read read-committed read-uncommitted; do
        passes --isolation $level --protocol mix
        passes --isolation $level --protocol optimistic --on simulator --transactions 3000
        passes --isolation $level --on simulator --keys 8 --seed 1
        holds verdict 'A cycle, which the level allows'
    done
}

immediate_changes_alone_keep_the_promises() {
    for level in serializable snapshot repeatable-read read-committed; do
        passes --immediate 100 --isolation $level --protocol mix --on simulator
    done
    passes --immediate 100 --protocol mix --mode shadow
}

a_file_is_new_and_is_not_left_behind() {
    passes --file store --protocol mix --mode shadow
    [ ! -e store ] || fail 'the store is left'
    echo precious >store
    status=0
    "$TORTURE" history --file store >verdict 2>&1 || status=$?
    same "$status $(cat store)" '1 precious'
}

wrong_usage_is_explained() {
    refused 2 'not one of detect|wait-die' "$TORTURE" history --policy kill
    refused 2 'not a number from 1 to' "$TORTURE" history --transactions 0
    refused 2 '--seed needs a value' "$TORTURE" history --seed
    refused 2 'no option "--fast"' "$TORTURE" history --fast
    refused 2 '--protocol is for one run' "$TORTURE" history --all --protocol mix
    refused 2 'always serializable' "$TORTURE" history --protocol timestamp --isolation snapshot
    refused 2 'dirty reads' "$TORTURE" history --isolation read-uncommitted --immediate 1
    refused 2 'drop --file' "$TORTURE" history --on simulator --file store
}

run_tests the_simulator_repeats_itself the_serial_order_under_timestamps_is_that_of_beginning \
    weaker_levels_show_cycles_and_keep_their_promises a_file_is_new_and_is_not_left_behind \
    immediate_changes_alone_keep_the_promises wrong_usage_is_explained
