#!/bin/sh
# Usage: check.sh TREE
#
# Applies layers.awk to the C files of a source tree.
set -eu

rules=$(cd "$(dirname "$0")" && pwd)/layers.awk
cd "$1"
find base bench engine include io locks tools wal -name '*.[ch]' -exec awk -f "$rules" {} +
