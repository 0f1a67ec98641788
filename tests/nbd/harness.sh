# shellcheck shell=sh
# Sourced by each script of this folder, whose arguments start with `lastro` and the plugin.
# shellcheck source=tests/tools/harness.sh
. "$(dirname "$0")/../tools/harness.sh"

PLUGIN=$(realpath "$2")
need nbdkit

# A server in the background is named by $work/pid.
trap '[ ! -s "$work/pid" ] || kill -9 "$(cat "$work/pid")"; clean_up' EXIT

plugin() {
    nbdkit "$PLUGIN" "$@"
}

# serve ARGUMENT...: as a daemon, the way that nbdkit starts by default.
serve() {
    rm -f sock
    plugin -U sock -P "$work/pid" cache=8M "$@"
    await test -s "$work/pid"
}

# Nobody need reap a daemon, so a zombie counts.
has_ended() {
    ! grep -qs '^State:.[^Z]' "/proc/$1/task/"*/status
}

# stop_with SIGNAL
stop_with() {
    server=$(cat "$work/pid")
    rm "$work/pid"
    kill "-$1" "$server"
    await has_ended "$server"
}

stop() {
    stop_with TERM
}

# uri [EXPORT]
uri() {
    echo "nbd+unix:///${1:-}?socket=sock"
}

# io EXPORT COMMAND...: of qemu-io. Nothing is flushed unless a command asks, or until the end.
io() {
    address=$(uri "$1")
    shift
    printf '%s\n' "$@" | qemu-io -f raw -t writeback -d unmap "$address" >said 2>&1 &&
        ! grep -q failed said
}

does() {
    io "$@" || fail "$*: $(cat said)"
}

# cannot TEXT EXPORT COMMAND...
cannot() {
    text=$1
    shift
    ! io "$@" || fail "$*: has succeeded"
    holds said "$text"
}

# OFFSET+BYTES of each run of data in the default export.
map() {
    nbdinfo --map "$(uri)" | awk '$3 == 0 { print $1 "+" $2 }' | xargs
}
