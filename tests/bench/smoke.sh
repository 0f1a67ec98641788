#!/bin/sh
# Usage: smoke.sh LASTRO-BENCH [RIVAL]...
#
# Runs every workload on every engine of the build, far too briefly for the rates to mean anything.
set -eu

bench=$1
shift
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
mkdir stores
touch stores/bystander

fail() {
    cat out turns >&2
    echo "$*" >&2
    exit 1
}

expect_tidy() {
    [ "$(ls stores)" = bystander ] || fail "the folder now holds: $(ls stores)"
}

"$bench" --rows 1500 --seconds 0.02 --runs 1 --folder stores >out 2>turns || fail "the run failed"
expect_tidy
for engine in lastro lastro-shadow "$@"; do
    for workload in update update-32 transfer hot read scan load; do
        grep -qE "^$workload +run 1 +$engine " turns || fail "$engine did not run $workload"
    done
done
[ "$(grep -c '^queue ' turns)" -eq 2 ] || fail "the queue is for Lastro's two modes"
[ "$(grep -c 'is left out' out)" -eq $((3 - $#)) ] || fail "missing rivals are to be named"
[ $# -eq 0 ] || grep -qE '^Load in key order +[0-9.]+x +[0-9.]+x ' out || fail "there is no ratio"

for wrong in --engines=lastro,sqlite --workloads= --rows=99 --rows=1k --runs=1.5 --seconds=0 stray; do
    "$bench" --folder stores "$wrong" >out 2>turns && status=0 || status=$?
    [ "$status" -eq 2 ] || fail "$wrong gave the status $status"
done

"$bench" --rows 100 --seconds 600 --folder stores >out 2>turns &
until [ -n "$(find stores -name rows.lastro)" ]; do
    kill -0 $! || fail "the long run ended by itself"
    sleep 0.05
done
kill -TERM $!
wait $! && fail "an interrupted run claimed success"
expect_tidy
