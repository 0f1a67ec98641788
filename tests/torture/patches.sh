#!/bin/sh
# Every planted bug still applies to the tree. bite.sh takes too long to be a test.
set -eu

cd "$(dirname "$0")/../.."
command -v patch >/dev/null || exit 77

stale=0
for bug in tests/torture/bugs/*.patch; do
    patch --dry-run --force --fuzz=0 --silent -p1 -i "$bug" || {
        echo "$bug no longer applies; see tests/torture/README.md" >&2
        stale=1
    }
done
exit "$stale"
