#!/bin/sh
# Usage: device.sh LASTRO-BENCH
#
# --device, on a loop device of our own. Skipped where none can be attached.
set -eu

bench=$1
device=
second=
scratch=$(mktemp -d)
# shellcheck disable=SC2317 # the trap calls it
clean_up() {
    for loop in $device $second; do losetup --detach "$loop"; done
    rm -rf "$scratch"
}
trap clean_up EXIT
trap 'exit 1' HUP INT TERM
cd "$scratch"
truncate --size 32M backing spare
mkfs.ext4 -q backing || exit 77
device=$(losetup --find --show backing) || exit 77
second=$(losetup --find --show spare) || exit 77

fail() {
    cat out >&2
    echo "$*" >&2
    exit 1
}

run() {
    "$bench" --device "$device" --engines lastro,lastro-shadow,lastro-mirror --workloads update \
        --rows 200 --seconds 0.005 --runs 1 --log 1 "$@" >out 2>&1
}

# refused CAUSE [OPTION]...
refused() {
    cause=$1
    shift
    run --force "$@" && fail "$* was not refused"
    grep -q "$cause" out || fail "$* was not refused with: $cause"
}

before=$(cksum "$device" "$second")
run && fail "a file system was erased without --force"
grep -q 'ext4.*--force' out || fail "the refusal does not give the cause and the way out"
run --force --engines mutexes && fail "a run with nothing to do claimed success"
refused "$device: no turn" --engines mutexes --workloads locks --json json
refused "$device: no turn" --engines lastro-mirror
refused "$second: no turn" --engines lastro --device "$second"
refused 'has 32 MiB.*needs' --rows 1000000
refused 'has 32 MiB.*needs' --workloads update,checkpoint
[ ! -e json ] || fail "a failed run left a JSON file"
[ "$(cksum "$device" "$second")" = "$before" ] || fail "a refused run wrote to the device"

run --force || fail "the run failed"
[ "$(grep -c '^update  *run 1' out)" -eq 2 ] || fail "both modes are to run"
grep -q 'lastro-mirror .*second --device' out || fail "a mirror cannot be on one device"
run && fail "a store was erased without --force"
exit 0
