#!/bin/sh
# import and export, with block devices.
# shellcheck source-path=SCRIPTDIR source=harness.sh
. "$(dirname "$0")/harness.sh"

need losetup

an_export_to_a_device_needs_force_and_room() {
    repeat x 2097152 >before
    cp before backing
    attach backing 2M
    lastro format s
    truncate -s 3M large
    lastro import s large large
    refused 1 "use --force" lastro export s large "$device"
    refused 1 "use a larger device" lastro export s large "$device" --force
    cmp "$device" before

    printf data >image
    truncate -s 1000000 image
    lastro import s v image
    lastro export s v "$device" --force
    tail -c +1000001 before | cat image - >expected
    cmp "$device" expected

    lastro import s whole "$device"
    lastro export s whole - | cmp - expected
}

a_store_on_a_device_is_safe_from_exports() {
    attach backing 32M
    lastro format "$device"
    printf kept | lastro import "$device" v -
    refused 1 "is the store itself" lastro export "$device" v "$device" --force
    refused 1 "is the store itself" lastro export "$device" v backing

    lastro format s
    printf other | lastro import s v -
    # More than a pipe holds, so that the device is open when the writer goes on.
    {
        repeat x 200000
        refused 1 "is in use" lastro export s v "$device" --force
        refused 1 "is in use" lastro import s w "$device"
        touch all-refused
    } | lastro import "$device" w -
    [ -f all-refused ] || fail "a device in use was not refused"
    same "$(lastro export "$device" v -)" kept
}

run_tests \
    an_export_to_a_device_needs_force_and_room \
    a_store_on_a_device_is_safe_from_exports
