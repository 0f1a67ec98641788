#!/bin/sh
# `lastro-torture write` and `verify`, on files. Arguments: `lastro`, and `lastro-torture`.
TORTURE=$(realpath "$2")
# shellcheck source-path=SCRIPTDIR source=../tools/harness.sh
. "$(dirname "$0")/../tools/harness.sh"

# write OPTION...: a small new run, in `store`.
write() {
    "$TORTURE" write store --record record --threads 4 --data 1M --log-size 256K --cache 1M "$@"
}

resume() {
    "$TORTURE" write store --record record --resume --cache 1M "$@"
}

verify() {
    "$TORTURE" verify store --record record "$@"
}

passes() {
    verify "$@" >verdict
    holds verdict PASSED
}

# fails TEXT OPTION...
fails() {
    text=$1 status=0
    shift
    verify "$@" >verdict 2>&1 || status=$?
    same "$status" 3
    holds verdict FAILED
    holds verdict "$text"
}

# resume_until_killed OPTION...
resume_until_killed() {
    goal=$(($(wc -l <record) + 100))
    "$TORTURE" write store --record record --resume --cache 1M --seconds 60 "$@" &
    while [ "$(wc -l <record)" -lt "$goal" ]; do
        kill -0 $! || fail 'the writer stopped by itself'
        sleep 0.02
    done
    kill -9 $!
    wait $! || true
}

a_killed_writer_loses_nothing() {
    write --commits 10
    for options in --mode=wal --no-fua --mode=shadow --io=sync; do
        resume_until_killed "$options"
        cp store before
        passes
        cmp store before
    done
    passes --recover
}

each_mirror_holds_every_commit() {
    write --commits 10 --mirror second --log log
    resume_until_killed --mirror second --log log
    passes --mirror second --log log
    refused 1 'is missing' verify --log log
    passes --log log --degraded
    mv second store
    passes --log log --degraded --recover
}

a_rolled_back_store_fails() {
    write --commits 20
    cp store older
    resume --commits 30
    cp older store
    fails 'lost: 30 of 50 acknowledged commits'
    refused 3 'lost: 30 of 50' resume --commits 1

    # A writer that cannot see the record goes on, but does not cover the loss up.
    "$TORTURE" write store --record - --resume --commits 400 >>record
    fails 'a writer resumed with fewer commits'
}

changed_contents_fail() {
    write --commits 50
    cp store good
    lastro put store lastro-torture.odd stray value
    fails 'has the key "stray"'
    cp good store
    lastro put store other key value
    fails 'tables or volumes that the run did not make'
    cp good store
    lastro dump store lastro-torture.even | sed '/^HEADER=END/{n;n;s/$/00/;}' >changed
    lastro load store <changed
    fails 'is wrong'
    cp good store
    lastro export store lastro-torture.volume image
    printf 'not this' | dd of=image bs=1 seek=5000 conv=notrunc status=none
    lastro drop store lastro-torture.volume
    fails 'tables of the run are missing'
    lastro import store lastro-torture.volume image
    fails 'bytes at 5000 in the volume'
}

commits_that_were_never_begun_fail() {
    write --commits 20
    cp record older
    resume --commits 30
    cp older record
    fails 'never begun'
}

a_torn_or_noisy_record_is_read() {
    write --commits 20
    truncate -s -5 record
    passes
    holds verdict 'all 19 acknowledged commits are there, and 1 more'
    resume --commits 5
    passes
    holds verdict 'all 25 acknowledged'

    "$TORTURE" write store --record - --resume --commits 5 2>&1 | sed 's/^/[1.5] /; s/$/\r/' >serial
    echo 'ack 0 999 00000000' >>serial
    passes --record - <serial
    holds verdict 'all 30 acknowledged'
}

the_data_of_others_is_left_alone() {
    echo precious >store
    refused 1 'use --force' write
    same "$(cat store)" precious
    [ ! -e record ] || fail 'an empty record was left behind'

    lastro format store --force --log-size 256K
    lastro put store table key value
    cp store before
    refused 1 'holds a Lastro store' write
    refused 1 'was not made by' resume
    echo precious >notes
    refused 1 'other than a record' write --force --record notes
    same "$(cat notes)" precious
    refused 1 'both the store and the record' "$TORTURE" write new --record new
    refused 1 'both the store and the record' "$TORTURE" write new --mirror old --record old
    "$TORTURE" write another --record record --data 1M --log-size 256K --commits 1
    refused 1 'belong together' verify --recover
    cmp store before

    write --force --commits 5
    passes
}

wrong_usage_is_explained() {
    refused 2 'no command' "$TORTURE"
    refused 2 'needs --record' "$TORTURE" write store
    refused 2 'from 1 to 256' write --threads 0
    refused 2 'each thread needs' write --data 1K
    refused 2 'has no option --force' resume --force
    refused 2 'has no option --commits' verify --commits 1
    : >record
    refused 1 'records no run' verify
}

run_tests a_killed_writer_loses_nothing each_mirror_holds_every_commit \
    a_rolled_back_store_fails changed_contents_fail \
    commits_that_were_never_begun_fail a_torn_or_noisy_record_is_read \
    the_data_of_others_is_left_alone wrong_usage_is_explained
