#!/bin/sh
# Usage: spin.sh FOLDER [quick]
#
# Has Spin search every state of lock.pml, working in FOLDER, and then find each planted bug.
# `quick` leaves out the searches with three owners.
set -eu

if ! command -v spin >/dev/null; then
    echo 'spin.sh: Spin is not installed; ./dev spin installs it' >&2
    exit 77 # to meson, a skipped test
fi
model=$(cd "$(dirname "$0")" && pwd)/lock.pml
extent=${2:-full}
mkdir -p "$1"
cd "$1"
cp "$model" lock.pml

# make_verifier OPTIMIZATION OWNERS FIRST LATER [DEFINITION]...
make_verifier() {
    optimization=$1 owners=$2 first=$3 later=$4
    shift 4
    spin -DOWNERS="$owners" -DFIRST="$first" -DLATER="$later" "$@" -a lock.pml
    gcc "$optimization" -w -DSAFETY -DCOLLAPSE -DMEMLIM=2000 pan.c -o pan
}

fail() {
    cat report >&2
    echo "spin.sh: $1; the verifier and its trail are in $PWD" >&2
    exit 1
}

# holds WHAT OWNERS FIRST LATER [DEFINITION]...
holds() {
    what=$1
    shift
    make_verifier -O1 "$@"
    ./pan -n -w$((owners * 3 + 15)) >report
    if ! grep -q 'errors: 0$' report || grep -q 'not completed\|depth too small' report; then
        fail "$what: not shown to hold"
    fi
    echo "holds in $(awk '/states, stored/ { print $1 }' report) states: $what"
}

# bites PLANT SYMPTOM [DEFINITION]...
bites() {
    plant=$1 symptom=$2
    shift 2
    make_verifier -O0 2 S X -DPLANT_"$plant" "$@"
    # A bug may have both kinds of symptom, and the search stops at the first: ignore the other.
    case $symptom in
    assertion*) ./pan -n -w20 -E >report ;;
    *) ./pan -n -w20 -A >report ;;
    esac
    grep -q "^pan:1: .*$symptom" report || fail "the planted $plant went unnoticed"
    echo "caught: $plant"
}

any=31 # a set of modes, a bit for each
holds 'two owners, all modes and upgrades, wait-die' 2 "$any" "$any"
holds 'two owners, all modes and upgrades, wound-wait' 2 "$any" "$any" -DWOUND_WAIT
if [ "$extent" != quick ]; then
    holds 'three owners, S and then perhaps X, wait-die' 3 S X
    holds 'three owners, X, wound-wait' 3 X 0 -DWOUND_WAIT
fi

bites STORE_FOR_SWAP 'assertion violated.*told'
bites REUSE_WHILE_PINNED 'assertion violated.*in_use'
bites SILENT_GRANT 'invalid end state'
bites SLEEP_OVER_WAKE 'invalid end state'
bites WOUND_BEFORE_TICKET 'invalid end state' -DWOUND_WAIT
