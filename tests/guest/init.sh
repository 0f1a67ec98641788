#!/bin/sh
# The guest's first process. It runs the command that follows "--" on the kernel's command line, one
# of the functions below, and powers off. Lines that begin "guest:" are shown by run.sh.

say() {
    echo "guest: $*"
}

fail() {
    dmesg | tail -n 10
    [ ! -f said ] || cat said
    say "FAILED: $*"
    exit 1
}

# await DESCRIPTION COMMAND...
await() {
    what=$1 tries=600
    shift
    until "$@"; do
        tries=$((tries - 1))
        [ "$tries" -gt 0 ] || fail "waited in vain for $what"
        sleep 0.1
    done
}

# Drives go by their serial numbers, as /dev/drive/SERIAL: the kernel's names change on a return.
link_drive() {
    for disk in /sys/block/nvme*; do
        [ -b "/dev/${disk##*/}" ] || continue
        read -r serial <"$disk/device/serial" || continue
        [ "$serial" != "$1" ] || { ln -sf "/dev/${disk##*/}" "/dev/drive/$1" && return; }
    done
    return 1
}

find_drives() {
    for drive; do
        await "drive $drive" link_drive "$drive"
    done
}

# in_sysfs SERIAL
in_sysfs() {
    echo "/sys/block/$(basename "$(readlink "/dev/drive/$1")")"
}

# pull_drive SERIAL: takes it off the PCI bus, with no word to those who have it open.
pull_drive() {
    echo 1 >"$(in_sysfs "$1")/device/device/remove"
    rm "/dev/drive/$1"
}

return_drive() {
    echo 1 >/sys/bus/pci/rescan
    find_drives "$1"
}

# start_writer STORE OPTION...
start_writer() {
    touch record
    lastro-torture write "$@" --record record --cache 1M 2>said &
    writer=$!
}

# start_new_writer STORE OPTION...
start_new_writer() {
    rm -f record
    start_writer "$@" --force --threads 4 --data 4M --log-size 1M
}

has_reached() {
    kill -0 "$writer" || fail 'the writer stopped'
    [ "$(wc -l <record)" -ge "$1" ]
}

let_it_write() {
    await 'more commits' has_reached $(($(wc -l <record) + 150))
}

kill_writer() {
    kill -9 "$writer"
    wait "$writer" || true
}

# verify DESCRIPTION STORE OPTION...
verify() {
    what=$1
    shift
    verdict=$(lastro-torture verify "$@" --record record) || fail "$what"
    say "$what: ${verdict%%, and*}"
}

test_nvme() {
    find_drives a small
    [ "$(cat "$(in_sysfs a)/queue/fua")" = 1 ] || fail 'the drive has no FUA'
    for io in uring aio sync; do
        for mode in wal shadow; do
            drive=a
            [ "$io" != aio ] || drive=small
            start_new_writer "/dev/drive/$drive" --io "$io" --mode "$mode"
            let_it_write
            kill_writer
            sector=$(cat "$(in_sysfs "$drive")/queue/logical_block_size")
            verify "$io, $mode, $sector-byte sectors, killed" \
                "/dev/drive/$drive" --io "$io" --recover
        done
    done
}

interrupts_of_drives() {
    awk '/nvme/ { sum += $2 } END { print sum }' /proc/interrupts
}

# poll_run OPTION...: leaves the number of the drives' interrupts during 150 commits in $interrupts.
poll_run() {
    start_new_writer /dev/drive/a "$@"
    let_it_write
    before=$(interrupts_of_drives)
    let_it_write
    interrupts=$(($(interrupts_of_drives) - before))
    kill_writer
    verify "$*, $interrupts interrupts, killed" /dev/drive/a "$@" --recover
}

test_poll() {
    find_drives a b
    if lastro-torture write /dev/drive/a --iopoll --record record --commits 1 2>said; then
        fail 'a drive with no poll queues was polled'
    fi
    grep -q 'nvme.poll_queues.*drop --iopoll' said || fail 'the refusal does not give the way out'

    # The driver reads this when it meets a drive.
    echo 1 >/sys/module/nvme/parameters/poll_queues
    for drive in a b; do
        pull_drive "$drive"
        return_drive "$drive"
    done
    poll_run --sqpoll
    unpolled=$interrupts
    poll_run --iopoll
    [ "$interrupts" -lt $((unpolled / 2)) ] || fail 'polling has spared no interrupts'
    poll_run --iopoll --no-fua
    [ "$interrupts" -gt 0 ] || fail 'no flush has reached the drive'
    poll_run --iopoll --mode shadow --mirror /dev/drive/b
    poll_run --iopoll --sqpoll --mirror /dev/drive/b

    # The kernel refuses to split a polled request. Now many need it, not the rare largest alone.
    for drive in a b; do
        echo 8 >"$(in_sysfs "$drive")/queue/max_sectors_kb"
    done
    say 'the drives now take 8 KiB at a time'
    poll_run --io aio
    poll_run --sqpoll
    poll_run --iopoll
    poll_run --iopoll --no-fua
    poll_run --iopoll --sqpoll --mode shadow --mirror /dev/drive/b
}

# The record goes out on the second serial line, until the host kills the machine.
test_plug() {
    find_drives a
    lastro-torture write /dev/drive/a --record - --threads 4 --data 4M --cache 1M >/dev/ttyS1
}

md_is() {
    [ "$(cat "/sys/block/md0/md/$1")" = "$2" ]
}

test_md() {
    find_drives a b
    mdadm --create /dev/md0 --run --level 1 --raid-devices 2 --metadata 1.2 --assume-clean \
        /dev/drive/a /dev/drive/b
    if lastro-torture write /dev/drive/a --record record --commits 1; then
        fail 'a leg of the array was taken for a store'
    fi
    start_new_writer /dev/md0 --io uring
    let_it_write
    pull_drive a
    await 'md to notice' md_is degraded 1
    let_it_write
    kill_writer
    verify 'one leg pulled, killed' /dev/md0

    start_writer /dev/md0 --resume --io aio --mode shadow
    let_it_write
    mdadm /dev/md0 --remove failed
    return_drive a
    mdadm /dev/md0 --add /dev/drive/a
    await 'md to rebuild' md_is degraded 0
    pull_drive b
    await 'md to notice' md_is degraded 1
    let_it_write
    kill_writer
    verify 'rebuilt, the other leg pulled, killed' /dev/md0 --recover
}

# pull_member SERIAL: while the writer runs.
pull_member() {
    pull_drive "$1"
    await "$1 to be put out" grep -q "/dev/drive/$1.* is out" said
    let_it_write
}

await_rebuild() {
    await "$1 to be rebuilt" grep -q "/dev/drive/$1: is rebuilt" said
    let_it_write
}

# mirror_run IO MODE
mirror_run() {
    start_new_writer /dev/drive/a --mirror /dev/drive/b --io "$1" --mode "$2"
    let_it_write
    pull_member a
    return_drive a
    kill -USR1 "$writer"
    await_rebuild a
    pull_member b
    kill_writer
    verify "$1, $2: a pulled and rebuilt online, b pulled, killed; a alone" /dev/drive/a --degraded

    return_drive b
    start_writer /dev/drive/b --mirror /dev/drive/a --resume --io "$1"
    let_it_write
    await_rebuild b
    kill_writer
    verify "$1, $2: b rebuilt at an open, killed; b alone" /dev/drive/b --degraded
    verify "$1, $2: both" /dev/drive/a --mirror /dev/drive/b --recover
    lastro scrub /dev/drive/a --mirror /dev/drive/b
}

test_mirror() {
    find_drives a b c
    mirror_run uring wal
    mirror_run aio shadow

    set -- /dev/drive/a --log /dev/drive/b
    start_new_writer "$@" --log-mirror /dev/drive/c
    let_it_write
    pull_member b
    return_drive b
    kill -USR1 "$writer"
    await_rebuild b
    pull_member c
    kill_writer
    verify 'two log devices: one pulled and rebuilt, the other pulled, killed' \
        "$@" --degraded --recover
}

# record_run IO-MODE[-nofua|-mirror]: logs a run, a kill, a recovery and a close, on the drive of
# that name. Of a mirror, the second member is logged.
record_run() {
    name=$1 rest=${1#*-}
    find_drives "$name"
    set -- /dev/mapper/logged --record - --cache 1M --io "${name%%-*}" --mode "${rest%-*}"
    case $name in
    *-nofua) set -- "$@" --no-fua ;;
    *-mirror) set -- /dev/drive/b --mirror "$@" ;;
    esac

    sectors=$(cat "$(in_sysfs a)/size")
    dd if=/dev/zero of=/dev/drive/a bs=1M count=$((sectors / 2048)) oflag=direct 2>/dev/null
    dmsetup create logged --table "0 $sectors log-writes /dev/drive/a /dev/drive/$name"
    dmsetup mknodes

    rm -f marks
    mkfifo marks
    lastro-mark logged <marks &
    marker=$!
    exec 3>marks
    lastro-torture write "$@" --force --threads 4 --data 2M --log-size 256K >&3 &
    writer=$!
    await 'the log to grow' has_logged 2000
    kill_writer
    lastro-torture write "$@" --resume --commits 60 >&3
    exec 3>&-
    wait "$marker"
    await 'the device to close' dmsetup remove logged
}

has_logged() {
    kill -0 "$writer" || fail 'the writer stopped'
    [ "$(dmsetup status logged | cut -d ' ' -f 5)" -ge $(($1 * 8)) ]
}

test_record() {
    find_drives a b
    for run; do
        record_run "$run"
    done
}

# shellcheck source=tests/guest/nbd.sh
. /nbd.sh

export PATH=/bin DM_DISABLE_UDEV=1 MDADM_NO_UDEV=1
busybox mount -t proc proc /proc
busybox --install -s /bin
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
mkdir /dev/drive
for module in /modules/*; do
    insmod "$module"
done

# Not in a condition, where the shell would ignore -e.
(
    set -e
    cd /tmp
    "$@"
    echo 'guest finished'
)
poweroff -f
