#!/bin/sh
# Usage: smoke.sh LASTRO-BENCH [RIVAL]...
#
# Runs each kind of work and each engine of the build, far too briefly for rates to mean anything.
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

# run ENGINES WORKLOADS [OPTION]...
run() {
    engines=$1 workloads=$2
    shift 2
    PATH=${programs:-$PATH} "$bench" --engines "$engines" --workloads "$workloads" --rows 200 \
        --seconds 0.005 --runs 1 --log 1 --folder stores --json json "$@" >out 2>turns ||
        fail "$workloads failed on $engines"
    expect_tidy
}

expect() {
    jq --exit-status "$1" json >/dev/null || fail "the JSON does not have $1"
}

run lastro,mutexes queue,hot,read,scan,load,uncached,volume-1m,volume-4k,checkpoint,ycsb-a,locks
expect '[.results[] | select(.engine == "lastro")] | length == 12'
expect '[.results[] | select(.engine == "mutexes")] | length == 2'
expect '.results[] | select(.workload == "load") |
    .per_second and .p50_us and .p99_us and .p999_us and .cpu_us and .peak_mib and .space_mib and
    .file_mib.median >= .space_mib.median'

# Between them, these make every call of an engine. With no PATH, there is no fio and no gnuplot.
programs=/nonexistent
run lastro-shadow,others ycsb-d,objects --plots plots
programs=
for engine in lastro-shadow "$@"; do
    expect "[.results[] | select(.engine == \"$engine\")] | length == 2"
done
[ "$(grep -c 'is left out' out)" -eq $((6 - $#)) ] || fail "missing engines are to be named"
[ $# -eq 0 ] || grep -qE '^  lastro-shadow .*% +[0-9.]+x ' out || fail "there is no ratio"
if ! grep -q 'gnuplot is not installed' turns || ! grep -q objects.svg plots/plots.gp; then
    fail "the script of the plots is to be left for later"
fi

case " $* " in *" wiredtiger "*) run wiredtiger update ;; esac # one thread commits another way

run variants load
expect '.engines[] | select(.name == "lastro-iopoll") | .left_out'
expect '.results[] | select(.engine == "lastro-mirror") | .per_second'

run mutexes,lastro locks-spread --runs 2 --plots plots
order=$(awk '$2 == "run" { printf "%s ", $4 }' turns)
[ "$order" = 'mutexes lastro lastro mutexes ' ] || fail "the second run is to reverse the order"
if command -v gnuplot >/dev/null; then
    grep -q mutexes plots/locks-spread.svg || fail "there is no plot"
fi

if command -v fio >/dev/null; then
    run fio uncached --seconds 0.05
    expect '.results[0].per_second'
fi

for wrong in --engines=lastro,oracle --engines=lastro-aio-sync --workloads= --rows=99 --rows=1k \
    --runs=1.5 --seconds=0 --device=json stray; do
    "$bench" --folder stores "$wrong" >out 2>turns && status=0 || status=$?
    [ "$status" -eq 2 ] || fail "$wrong gave the status $status"
done

"$bench" --engines lastro --rows 100 --seconds 600 --folder stores >out 2>turns &
until [ -n "$(find stores -name rows.lastro)" ]; do
    kill -0 $! || fail "the long run ended by itself"
    sleep 0.05
done
kill -TERM $!
wait $! && fail "an interrupted run claimed success"
expect_tidy
