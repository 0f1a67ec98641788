#!/bin/sh
# Usage: commands.sh LASTRO CLERK
#
# The commands for standbys and for prepared transactions, with a process for each side.
CLERK=$(realpath "$2")
# shellcheck source-path=SCRIPTDIR source=../tools/harness.sh
. "$(dirname "$0")/../tools/harness.sh"

SMALL='--cache 2M'

format() {
    lastro format "$1" --size 16M --log-size 256K
}

# once PRIMARY STANDBY [OPTION...]
once() {
    from=$1 to=$2
    shift 2
    # shellcheck disable=SC2086 # a word for each argument
    lastro replicate "$from" --once $SMALL -- "$LASTRO" follow "$to" --size 16M --log-size 1M $SMALL "$@"
}

a_pair_fails_over_and_back() {
    format a
    lastro put a t k one
    once a b
    same "$(lastro get b t k) $(fact b role) $(fact b epoch)" "one standby 1"
    refused 1 "is a standby" lastro put b t k two
    lastro put a t k two
    once a b
    same "$(lastro promote b --epoch 7)" "ok: it is the primary, at epoch 7"
    refused 1 "is no standby" lastro promote b
    refused 1 "refuses a stream from epoch 1" once a b
    lastro put b t k three

    lastro put a t stray write
    refused 1 "follow with --rejoin" once b a
    holds "$work/err" "has diverged"
    echo precious >file
    refused 1 "is not erased" once b a --rejoin --degraded --mirror file
    same "$(cat file) $(lastro get a t stray)" "precious write"
    once b a --rejoin 2>err
    holds err "is erased, and seeded anew"
    refused 1 "stray" lastro get a t stray

    lastro promote a >/dev/null
    once a b --rejoin 2>err
    holds err "becomes a standby"
    same "$(lastro get b t k) $(fact b role) $(fact b epoch)" "three standby 8"
}

what_is_not_a_link_is_refused() {
    format a
    format other
    lastro put a t k v
    refused 2 "too few arguments" lastro replicate a
    refused 1 "cannot run" lastro replicate a -- ./missing
    refused 1 "has gone" lastro replicate a -- false
    refused 3 "not a Lastro stream" lastro replicate a -- sh -c 'echo "Welcome to the server"; cat >/dev/null'
    refused 1 "has not answered" lastro replicate a --timeout 1 -- sleep 60
    refused 1 "another store" once a other --rejoin
    echo precious >file
    refused 1 "not a Lastro store" once a file --rejoin
    same "$(cat file)" precious
    refused 1 "control socket" lastro standbys a

    # shellcheck disable=SC2016 # for the inner shell
    lastro replicate a --once -- sh -c 'tee stream | "$0" follow b --size 16M' "$LASTRO"
    head -c 5000 stream | lastro follow c --size 16M >/dev/null 2>err && fail "a cut stream passes"
    holds err "cut short"
    [ ! -e c ] || fail "half a seed was left"
    lastro follow c --size 16M <stream >/dev/null
    same "$(lastro get c t k)" v
}

a_standby_that_is_too_small_goes_on_once_it_is_resized() {
    format a
    lastro put a t k one
    lastro replicate a --once -- "$LASTRO" follow b --size 8M --log-size 256K
    head -c 5M /dev/urandom >value
    lastro import a disk value >/dev/null
    refused 1 "resize this standby" once a b
    same "$(lastro get b t k)" one
    lastro resize b --size 16M >/dev/null
    once a b
    lastro export b disk copy >/dev/null
    cmp copy value
}

start_primary() {
    life=$((life + 1))
    "$CLERK" primary socket "$life" >"keys-$life" 2>>log &
    primary=$!
    await grep -q ready "keys-$life"
}

has_acknowledged() {
    [ "$(wc -l <"keys-$life")" -ge "$1" ]
}

start_link() {
    rm -f follower
    # shellcheck disable=SC2016 # for the inner shell
    "$LASTRO" replicate socket --name second -- sh -c \
        'echo $$ >follower; exec "$0" follow standby --size 32M --log-size 1M --cache 2M --control window' \
        "$LASTRO" 2>>log &
    link=$!
    await has_acknowledged $(($(wc -l <"keys-$life") + 100))
}

is_free() {
    flock --nonblock standby true
}

# end PROCESS: kills it, and waits for the link to be gone.
end() {
    kill -9 "$1"
    wait "$link" 2>/dev/null || true
    await is_free
}

no_acknowledged_commit_is_lost_in_a_failover() {
    life=0
    format primary
    start_primary
    for _ in 1 2; do
        start_link
        lastro standbys socket --wait 1 --json | grep -q '"name": "second".*"lag_commits"'
        same "$(lastro get window t "$(sed -n 2p "keys-$life")")" yes
        end "$link"
        start_link
        end "$(cat follower)"
        start_link
        end "$primary"
        wait "$primary" 2>/dev/null || true
        start_primary
    done

    start_link
    lastro promote window >/dev/null
    wait "$link" && fail "the link outlasts the promotion"
    holds log "is being promoted"
    refused 1 "refuses a stream" lastro replicate socket -- "$LASTRO" follow standby
    kill -9 "$primary"
    wait "$primary" 2>/dev/null || true

    lastro check standby >/dev/null
    lastro dump standby t --print | sed -n 's/^ //p' | sort -u >kept
    grep -hv ready keys-* | sort >acknowledged
    [ "$(wc -l <acknowledged)" -ge 700 ] || fail "too few commits"
    same "$(comm -23 acknowledged kept)" ""
}

a_signal_ends_a_link_and_an_operator_releases_the_commits() {
    life=0
    format primary
    start_primary
    start_link
    kill "$link"
    wait "$link"
    same "$(lastro standbys socket --json)" "[]"
    refused 1 "fewer than 1" lastro standbys socket --wait 1 --timeout 1
    # More clients give up than the socket has places for.
    waiters=
    for turn in $(seq 18); do
        timeout 1 "$LASTRO" put socket t "key$turn" value 2>/dev/null &
        waiters="$waiters $!"
        timeout 1 "$LASTRO" standbys socket --wait 1 2>/dev/null &
        waiters="$waiters $!"
    done
    # shellcheck disable=SC2086 # a word for each process
    wait $waiters || true
    lastro standbys socket --require 0
    await has_acknowledged $(($(wc -l <"keys-$life") + 100))
    same "$(lastro prepared socket --json)" "[]"
    refused 1 "no transaction is prepared" lastro prepared socket --abort id
    kill -9 "$primary"
    wait "$primary" 2>/dev/null || true
}

transactions_in_doubt_are_listed_and_forced() {
    format s
    lastro put s t k v
    odd=$(printf 'a"\tb')
    "$CLERK" s first
    "$CLERK" s "$odd"
    lastro prepared s 2>/dev/null | cut -f 1,2 >list
    printf 'a\\x22\\x09b\tin-doubt\nfirst\tin-doubt\n' | cmp - list
    same "$(lastro prepared s --json 2>/dev/null | jq '.[1].age_seconds < 600')" true
    same "$(fact s prepared_txns 2>/dev/null)" 2
    refused 1 "first" lastro get s t first
    refused 2 "give one ID" lastro prepared s --commit first --abort first
    refused 1 "is in doubt" lastro prepared s --forget first

    lastro prepared s --commit first 2>/dev/null
    lastro prepared s --abort 'a\x22\x09b' 2>/dev/null
    same "$(lastro get s t first)" yes
    refused 1 'a\x22' lastro get s t "$odd"
    same "$(lastro prepared s 2>err)" ""
    holds err "--forced"
    refused 1 "forced to commit" lastro prepared s --abort first
    lastro prepared s --forget first
    same "$(lastro prepared s --forced | cut -f 2)" forced-abort
}

need jq flock
run_tests a_pair_fails_over_and_back what_is_not_a_link_is_refused \
    a_standby_that_is_too_small_goes_on_once_it_is_resized \
    no_acknowledged_commit_is_lost_in_a_failover \
    a_signal_ends_a_link_and_an_operator_releases_the_commits \
    transactions_in_doubt_are_listed_and_forced
