# shellcheck shell=sh
# Sourced by test scripts, here and in other folders, whose first argument is the `lastro` to test.
# A test is a function. It runs in a folder of its own, and the first thing that fails ends it.
set -eu

LASTRO=$(realpath "$1")
PATH=$PATH:/usr/sbin:/sbin
work=$(mktemp -d "${TMPDIR:-/var/tmp}/lastro-tools.XXXXXX")

detach_all() {
    if [ -f "$work/loops" ]; then
        xargs -r losetup --detach <"$work/loops" || true
        rm "$work/loops"
    fi
}

clean_up() {
    detach_all
    rm -rf "$work"
}
trap clean_up EXIT
trap 'exit 1' HUP INT TERM

lastro() {
    "$LASTRO" "$@"
}

fail() {
    printf 'FAILED: %s\n' "$*" >&2
    exit 1
}

skip() {
    printf 'skipped: %s\n' "$*"
    exit 77
}

need() {
    for program; do
        command -v "$program" >/dev/null || skip "$program is not installed"
    done
}

# has_program NAME: for a single test that cannot go on without it.
has_program() {
    command -v "$1" >/dev/null && return
    echo "  skipped: $1 is not installed"
    return 1
}

run_tests() {
    for test; do
        echo "$test"
        mkdir "$work/$test"
        cd "$work/$test"
        "$test"
    done
}

# same ACTUAL EXPECTED
same() {
    [ "$1" = "$2" ] || fail "got '$1', expected '$2'"
}

# holds FILE TEXT
holds() {
    grep -qF -e "$2" "$1" || fail "no '$2' in: $(cat "$1")"
}

# refused STATUS TEXT COMMAND...: it exits with STATUS, says TEXT, and prints nothing.
refused() {
    wanted=$1 text=$2 status=0
    shift 2
    "$@" >"$work/out" 2>"$work/err" || status=$?
    [ "$status" = "$wanted" ] || fail "$*: status $status, expected $wanted: $(cat "$work/err")"
    holds "$work/err" "$text"
    [ ! -s "$work/out" ] || fail "$*: printed $(cat "$work/out")"
}

# await COMMAND...: repeats it until it succeeds, for a minute or more.
await() {
    tries=3000
    until "$@"; do
        tries=$((tries - 1))
        [ "$tries" -gt 0 ] || fail "waited in vain for: $*"
        sleep 0.02
    done
}

# fact STORE KEY [OPTION...]: one member of `info --json`.
fact() {
    store=$1 key=$2
    shift 2
    lastro info "$store" --json "$@" | sed -n "s/^ *\"$key\": \"\\{0,1\\}\\([^\",]*\\).*/\\1/p"
}

# kill_after FILE ARGUMENT...: kills a command that has read FILE, and waits for more.
kill_after() {
    input=$1
    shift
    mkfifo pipe
    "$LASTRO" "$@" --cache 1M <pipe &
    victim=$!
    {
        cat "$input"
        kill -9 "$victim"
        wait "$victim" 2>/dev/null || true
    } >pipe
    rm pipe
}

# on_terminal COMMAND-LINE
on_terminal() {
    SHELL=/bin/sh script -qec "$1" /dev/null </dev/null
}

has_terminal() {
    on_terminal 'test -t 2' >/dev/null 2>&1 && return
    echo "  skipped: there is no pseudo-terminal, or no \`script\`"
    return 1
}

# repeat CHARACTER COUNT
repeat() {
    head -c "$2" /dev/zero | tr '\0' "$1"
}

# spoil FILE TEXT: changes a byte wherever FILE holds TEXT.
spoil() {
    offsets=$(grep -abo "$2" "$1" | cut -d: -f1)
    [ -n "$offsets" ] || fail "no '$2' in $1"
    for offset in $offsets; do
        printf '#' | dd of="$1" bs=1 seek="$offset" conv=notrunc,fsync status=none
    done
}

# section HEADER-LINES ITEM...: a section of a dump. The header's lines are parted by spaces.
section() {
    echo VERSION=3
    printf '%s\n' "$1" | tr ' ' '\n'
    echo HEADER=END
    shift
    [ $# = 0 ] || printf ' %s\n' "$@"
    echo DATA=END
}

# attach FILE SIZE: makes FILE, and sets $device to a loop device over it, with 4096-byte sectors.
attach() {
    truncate -s "$2" "$1"
    device=$(losetup --find --show --direct-io=on --sector-size 4096 "$1") ||
        skip "a loop device cannot be attached"
    echo "$device" >>"$work/loops"
}
