#!/bin/sh
# resize, trim and --discard: in files or, if the second argument is "devices", on loop devices.
# shellcheck source-path=SCRIPTDIR source=harness.sh
. "$(dirname "$0")/harness.sh"

# allocated_mib FILE
allocated_mib() {
    sync "$1"
    echo $(($(stat -c '%b * %B' "$1") / 1048576))
}

# at_most ACTUAL LIMIT
at_most() {
    [ "$1" -le "$2" ] || fail "got $1, expected at most $2"
}

can_punch_holes() {
    repeat x 8192 >probe
    fallocate --punch-hole --length 4096 probe 2>/dev/null && return
    echo "  skipped: this file system cannot punch holes"
    return 1
}

a_full_file_is_given_room() {
    head -c 12M /dev/urandom >image
    lastro format s --size 8M --mirror m
    refused 1 "full" lastro import s v image --mirror m
    lastro resize s --size 24M --mirror m >said
    holds said "the capacity is 24.0 MiB, and was 8.0 MiB"
    same "$(stat -c %s s) $(stat -c %s m)" "25165824 25165824"
    lastro import s v image --mirror m

    truncate -s 40M s m
    lastro resize s --mirror m >said
    same "$(fact s capacity_bytes --mirror m)" 41943040
    at_most 40 "$(allocated_mib m)"
    lastro export m v - --degraded 2>/dev/null | cmp - image
}

a_file_gives_back_what_it_does_not_use() {
    head -c 40M /dev/urandom >large
    head -c 6M /dev/urandom >image
    lastro format s --log-size 1M
    lastro import s large large
    lastro import s v image
    refused 1 "give at least" lastro resize s --size 20M
    lastro drop s large
    lastro resize s >said
    at_most "$(stat -c %s s)" $((15 * 1048576))
    same "$(fact s capacity_bytes) $(fact s grows)" "$(stat -c %s s) true"
    lastro export s v - | cmp - image
    lastro check s >said
}

wrong_sizes_are_refused() {
    lastro format s --size 8M
    refused 2 "is not a size" lastro resize s --size 0
    refused 1 "give at least" lastro resize s --size 4M
    refused 1 "cannot resize" lastro resize s --size 1E
    refused 2 "info has no option --discard" lastro info s --discard
    same "$(stat -c %s s)" 8388608
}

# gives_room_back STORE FILE-BENEATH-IT
gives_room_back() {
    head -c 20M /dev/urandom >image
    lastro put "$1" t k kept
    lastro import "$1" v image
    lastro import "$1" w image
    lastro drop "$1" v
    at_most 40 "$(allocated_mib "$2")"
    lastro trim "$1" >said
    holds said "MiB discarded"
    at_most "$(allocated_mib "$2")" 30
    lastro export "$1" w - | cmp - image
    lastro drop "$1" w --discard
    at_most "$(allocated_mib "$2")" 10
    same "$(lastro get "$1" t k)" kept
    lastro check "$1" >said
}

discards_punch_holes_in_a_file() {
    can_punch_holes || return 0
    lastro format s --size 64M
    gives_room_back s s
}

discards_reach_a_device() {
    can_punch_holes || return 0
    attach backing 64M
    lastro format "$device"
    gives_room_back "$device" backing
}

# resize_device SIZE
resize_device() {
    truncate -s "$1" backing
    losetup -c "$device"
}

a_store_follows_its_device() {
    head -c 20M /dev/urandom >image
    attach backing 16M
    lastro format "$device"
    refused 1 "full" lastro import "$device" v image
    refused 1 "the store needs" lastro resize "$device" --size 64M
    resize_device 64M
    lastro resize "$device" >said
    same "$(fact "$device" capacity_bytes)" 67108864
    lastro import "$device" first image
    lastro import "$device" v image
    lastro drop "$device" first
    lastro resize "$device" --size 28M >said
    resize_device 28M
    lastro export "$device" v - | cmp - image
    lastro check "$device" >said
}

if [ "${2:-}" = devices ]; then
    need losetup
    run_tests a_store_follows_its_device discards_reach_a_device
else
    run_tests a_full_file_is_given_room a_file_gives_back_what_it_does_not_use \
        wrong_sizes_are_refused discards_punch_holes_in_a_file
fi
