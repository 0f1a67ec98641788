#!/bin/sh
# The main job: real input, io_uring, a device with 4096-byte sectors, both modes, kill -9.
# Arguments: `lastro`, and `small_writer`.
SMALL_WRITER=$(realpath "$2")
# shellcheck source-path=SCRIPTDIR source=harness.sh
. "$(dirname "$0")/harness.sh"

need losetup mkfs.ext4 e2fsck mdb_load mdb_dump

FILES=/usr/include/linux
TEXT=/var/lib/dpkg/status
[ -d "$FILES" ] || skip "$FILES is missing"
[ -f "$TEXT" ] || skip "$TEXT is missing"
NOISE_BYTES=$((48 << 20))

make_input() {
    mkfs.ext4 -q -d "$FILES" "$work/ext4.img" 64M >/dev/null
    head -c "$NOISE_BYTES" /dev/urandom >"$work/noise.img"
    # A row for each package, whose value is the package's whole record.
    {
        printf 'VERSION=3\nformat=print\ndatabase=packages\nmapsize=268435456\nHEADER=END\n'
        LC_ALL=C awk -v RS= '{
            key = $2 "/" NR
            gsub(/\\/, "&5c")
            gsub(/\n/, "\\0a")
            print " " key "\n " $0
        }' "$TEXT"
        echo DATA=END
    } | mdb_load -n "$work/packages.mdb"
    mdb_dump -n -a "$work/packages.mdb" >"$work/packages.dump"
}

on_device() {
    verb=$1
    shift
    lastro "$verb" "$device" "$@" --io uring --cache 16M
}

# Sets $written to the bytes that the device has taken, without the delay of starting a process.
read_written() {
    read -r _ _ _ _ _ _ sectors _ <"/sys/block/${device#/dev/}/stat"
    written=$((sectors * 512))
}

is_running() {
    read -r _ _ state _ 2>/dev/null <"/proc/$1/stat" && [ "$state" != Z ]
}

# kill_import BYTES: kills an import once the device has taken BYTES of it. Sets $landed if the
# process died by that, before the device had all of the data.
kill_import() {
    read_written
    start=$written
    "$LASTRO" import "$device" noise "$work/noise.img" --io uring --cache 16M &
    writer=$!
    while is_running "$writer" && [ $((written - start)) -lt "$1" ]; do
        read_written
    done
    kill -9 "$writer" 2>/dev/null || true
    read_written
    status=0
    wait "$writer" 2>/dev/null || status=$?
    echo "  status $status after $((written - start)) of $NOISE_BYTES bytes"
    [ "$status" = 0 ] || [ "$status" = 137 ] || fail "the import failed"
    landed=$((status == 137 && written - start < NOISE_BYTES))
}

verify() {
    on_device check
    on_device export disk out.img
    cmp out.img "$work/ext4.img"
    e2fsck -fn out.img

    rm -f back.mdb back.mdb-lock
    on_device dump packages --mapsize 256M | mdb_load -n back.mdb
    mdb_dump -n -a back.mdb | cmp - "$work/packages.dump"

    # The import that was killed is there whole, or not at all.
    on_device list >names
    if grep -q noise names; then
        on_device export noise - | cmp - "$work/noise.img"
        on_device drop noise
    fi
}

# Kills a writer that has copied the image in small commits, and is still committing. Sets $replayed
# to the number of commits that had to come from the log.
kill_small_commits() {
    : >acks
    "$SMALL_WRITER" "$device" pieces <"$work/ext4.img" >>acks &
    writer=$!
    while [ ! -s acks ]; do
        is_running "$writer" || fail "the writer stopped by itself"
        sleep 0.01
    done
    kill -9 "$writer"
    wait "$writer" 2>/dev/null || true

    count=$(on_device get progress count 2>notices)
    acknowledged=$(tail -n 1 acks)
    [ "$count" = "$acknowledged" ] || same "$count" $((acknowledged + 1))
    replayed=$(sed -n 's/.*redo: records repeated: \([0-9]*\).*/\1/p' notices)
    echo "  killed after $acknowledged counts, with ${replayed:=0} commits to replay"
}

# The log is replayed in memory by the commands that read, and then for good by one that writes.
verify_replay() {
    on_device export pieces - | cmp - "$work/ext4.img"
    verify
    on_device put progress recovered yes
    on_device export pieces out.img 2>notices
    same "$(cat notices)" ""
    cmp out.img "$work/ext4.img"
    same "$(on_device get progress count)" "$count"
    on_device check
    on_device drop pieces
}

main_job() {
    attach backing 384M
    lastro format "$device" --mode "$1"
    [ "$(fact "$device" io)" = uring ] ||
        skip "no io_uring: $(fact "$device" io_fallback)"
    same "$(fact "$device" io --io uring)" uring
    same "$(fact "$device" sector_bytes)" 4096

    on_device import disk "$work/ext4.img"
    on_device load <"$work/packages.dump"
    for bytes in 4096 $((NOISE_BYTES / 3)); do
        for attempt in 1 2 3 4 5; do
            on_device put progress last "$bytes/$attempt"
            kill_import "$bytes"
            verify
            same "$(on_device get progress last)" "$bytes/$attempt"
            [ "$landed" = 0 ] || break
        done
        [ "$landed" = 1 ] || fail "no kill landed among the writes"
    done

    # Shadow mode has no log. In WAL mode, a checkpoint may by chance have left nothing in it.
    for attempt in 1 2 3 4 5; do
        kill_small_commits
        verify_replay
        if [ "$1" = shadow ] || [ "$replayed" -gt 0 ]; then break; fi
    done
    [ "$1" = shadow ] || [ "$replayed" -gt 0 ] || fail "no log was replayed"
    same "$(fact "$device" mode)" "$1"
}

kills_lose_nothing_in_wal_mode() {
    main_job wal
}

kills_lose_nothing_in_shadow_mode() {
    main_job shadow
}

make_input
run_tests kills_lose_nothing_in_wal_mode kills_lose_nothing_in_shadow_mode
