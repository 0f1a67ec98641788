#!/bin/sh
# Usage: bite.sh FOLDER [BUG]...
#
# Plants each bug of bugs/ in a copy of the tree, and requires the simulation to catch it. The copy,
# its build and a log for each bug go into FOLDER.
set -eu

crashes=100000 # at most, for each bug

fail() {
    echo "bite: $*" >&2
    exit 2
}

[ $# -gt 0 ] || fail "usage: bite.sh FOLDER [BUG]..."
here=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd)
top=$here/../..
folder=$(realpath -m -- "$1")
shift
if [ $# -eq 0 ]; then
    for patch in "$here"/bugs/*.patch; do
        set -- "$@" "$(basename "$patch" .patch)"
    done
fi
for bug; do
    [ -f "$here/bugs/$bug.patch" ] || fail "there is no bug $bug in $here/bugs"
done

tree=$folder/bite-tree build=$folder/bite-build
torture=$build/tests/torture/lastro-torture
rm -rf "$tree" "$build"
mkdir -p "$tree"
for part in base bench engine include io locks tests tools wal meson.build meson_options.txt; do
    cp -R "$top/$part" "$tree"
done

# quietly COMMAND...: shows its output only if it fails.
quietly() {
    "$@" >"$folder/build.log" 2>&1 || {
        cat "$folder/build.log" >&2
        fail "this failed: $*"
    }
}

compile() {
    quietly ninja -j "$(nproc)" -C "$build" tests/torture/lastro-torture
}

# plant BUG [--reverse]
plant() {
    file=$here/bugs/$1.patch
    shift
    quietly patch --force --no-backup-if-mismatch -p1 -d "$tree" -i "$file" "$@"
}

row() {
    printf '%-27s %5s  %.64s\n' "$@"
}

echo "bite: building in $folder" >&2
quietly meson setup -Dtests=disabled -Dbench=disabled "$build" "$tree"
compile

# shellcheck disable=SC3045 # every sh on Linux has it
ulimit -c 0
row 'Planted bug' Seed 'Caught as'
missed=0 seeds=
for bug; do
    plant "$bug"
    compile
    log=$folder/$bug.log status=0
    "$torture" simulate --crashes "$crashes" >"$log" 2>&1 || status=$?
    plant "$bug" --reverse
    seed=$(sed -n 's/^FAILED at seed \([0-9]*\):.*/\1/p' "$log" | head -n 1)
    if [ "$status" -eq 1 ] && [ -n "$seed" ]; then
        row "$bug" "$seed" "$(sed -n '1{s/^[^ ]*\.c:[0-9]*: //;p;}' "$log")"
        seeds="$seeds $seed"
    else
        row "$bug" - "MISSED in $crashes crashes"
        missed=$((missed + 1))
    fi
done

# A seed that fails without the bug would prove nothing.
compile
for seed in $seeds; do
    quietly "$torture" simulate --seed "$seed"
done
echo "Caught $(($# - missed)) of $#. Each of those seeds passes without its bug."
[ "$missed" -eq 0 ]
