#!/bin/sh
# import and export, with files and pipes; and the snapshots of a volume.
# shellcheck source-path=SCRIPTDIR source=harness.sh
. "$(dirname "$0")/harness.sh"

# plant FILE OFFSET BYTES
plant() {
    head -c "$3" /dev/urandom | dd of="$1" seek="$2" oflag=seek_bytes conv=notrunc status=none
}

disk_bytes() {
    echo $(($(stat -c '%b * %B' "$1")))
}

every_size_comes_back_exactly() {
    lastro format s
    for size in 1048577 0 1 4095 4096 1048576 3000000; do
        head -c "$size" /dev/urandom >image
        lastro import s v image
        lastro export s v out
        cmp out image
    done
}

holes_and_zeros_take_no_space() {
    lastro format s
    empty=$(fact s used_bytes)
    head -c 16M /dev/zero >image
    truncate -s 67108871 image
    plant image 5000 10
    plant image 33550000 9000
    lastro import s v image
    [ $(($(fact s used_bytes) - empty)) -lt 1048576 ] || fail "zeros were stored"
    lastro export s v out
    cmp out image
    [ "$(disk_bytes out)" -lt 1048576 ] || fail "the export is not sparse"

    truncate -s 1T image
    lastro import s v image
    lastro export s v out
    same "$(stat -c %s out)" 1099511627776
}

an_import_leaves_nothing_of_the_old_volume() {
    lastro format s
    repeat x 50000 >old
    lastro import s v old
    truncate -s 30000 new
    plant new 20000 1
    lastro import s v new
    lastro export s v - | cmp - new
}

pipes_work_both_ways() {
    lastro format s
    plant image 2000000 70000
    truncate -s 4000001 image
    dd if=image bs=1000 status=none | lastro import s v -
    lastro export s v - | cmp - image
    lastro export s v /dev/fd/1 | cmp - image

    tail -c +101 image >rest
    { dd bs=100 count=1 of=/dev/null status=none; lastro import s v -; } <image
    lastro export s v - | cmp - rest
}

a_failed_import_keeps_the_volume() {
    lastro format s --size 16M
    printf kept | lastro import s v -
    lastro put s t k v
    head -c 20M /dev/urandom >large
    refused 1 "lastro: " lastro import s v large
    refused 1 "missing: No such file" lastro import s v missing
    refused 1 "Is a directory" lastro import s v .
    refused 1 "into itself" lastro import s v ./s
    refused 1 table lastro import s t large
    true | refused 1 "gave no data" lastro import s v -
    same "$(lastro export s v -)" kept
}

a_failed_export_keeps_the_file() {
    lastro format s
    lastro import s v "$LASTRO"
    echo older >out
    refused 1 'no volume "w"' lastro export s w out
    refused 1 "File too large" sh -c "ulimit -f 8; '$LASTRO' export s v out"
    refused 1 "No such file" lastro export s v missing/out
    refused 1 "Is a directory" lastro export s v .
    same "$(cat out)" older
    same "$(find . -type f | wc -l)" 2
}

an_export_never_replaces_the_store() {
    lastro format s
    printf kept | lastro import s v -
    ln s hard
    ln -s s soft
    for name in s ./s hard soft; do
        refused 1 "is the store itself" lastro export s v "$name"
    done
    same "$(lastro export s v -)" kept
}

an_export_keeps_rights_and_follows_a_link() {
    lastro format s
    printf new | lastro import s v -
    (umask 027 && lastro export s v out)
    same "$(stat -c %a out)" 640
    echo older and longer >out
    chmod 600 out
    ln -s out link
    lastro export s v link
    same "$(readlink link) $(stat -c %a out) $(cat out)" "out 600 new"
}

an_export_replaces_another_store_only_when_forced() {
    lastro format s
    printf new | lastro import s v -
    lastro format other --size 16M
    lastro put other t k v
    cp other before
    refused 1 "other: holds a Lastro store, or part of one; use --force" lastro export s v other
    cmp other before
    truncate -s 5M before
    refused 1 "use --force" lastro export s v before
    lastro export s v other --force
    same "$(cat other)" new
}

an_export_never_replaces_what_is_locked() {
    lastro format s
    printf new | lastro import s v -
    lastro format other --size 16M
    # More than a pipe holds, so that the store is open when the writer goes on.
    {
        repeat x 200000
        refused 1 "other: is locked" lastro export s v other
        refused 1 "other: is locked" lastro export s v other --force
        touch all-refused
    } | lastro import other w -
    [ -f all-refused ] || fail "an open store was not refused"
    same "$(lastro export other w - | wc -c)" 200000
    echo older >out
    refused 1 "out: is locked" flock out "$LASTRO" export s v out --force
    same "$(cat out)" older
}

snapshots_are_taken_exported_reverted_to_and_dropped() {
    lastro format s --size 16M
    repeat a 10000 >first
    repeat b 20000 >second
    lastro import s v first
    lastro snapshot s v monday
    lastro import s v second
    same "$(lastro list s | head -n 1)" "$(printf 'snapshot\tmonday\t10000\tv')"
    lastro list s --json | grep -q '"kind": "snapshot", "volume": "v", "size_bytes": 10000}'
    lastro export s monday - | cmp - first
    refused 1 "can only be read" lastro import s monday second
    refused 1 "has snapshots" lastro drop s v
    refused 1 'no volume "w"' lastro snapshot s w tuesday
    refused 1 "not a snapshot" lastro revert s v
    lastro snapshot s v tuesday
    lastro revert s monday
    lastro export s v - | cmp - first
    lastro drop s monday
    lastro export s tuesday - | cmp - second
    lastro check s >/dev/null
}

run_tests \
    snapshots_are_taken_exported_reverted_to_and_dropped \
    every_size_comes_back_exactly \
    holes_and_zeros_take_no_space \
    an_import_leaves_nothing_of_the_old_volume \
    pipes_work_both_ways \
    a_failed_import_keeps_the_volume \
    a_failed_export_keeps_the_file \
    an_export_never_replaces_the_store \
    an_export_keeps_rights_and_follows_a_link \
    an_export_replaces_another_store_only_when_forced \
    an_export_never_replaces_what_is_locked
