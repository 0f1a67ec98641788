#!/bin/sh
# Usage: caught.sh PLANTED FAULT WORDS
#
# A clean run under a sanitizer means something only if a fault would have failed it. This shows
# that one of planted.c does, with a report that has these words.
set -u

if output=$("$(dirname "$0")/watch.sh" "$1" --filter "planted/$2" 2>&1); then
    echo "the planted $2 did not fail its test" >&2
    exit 1
fi
printf '%s\n' "$output" | grep -F "$3" && exit
printf 'the planted %s failed without a report of "%s":\n%s\n' "$2" "$3" "$output" >&2
exit 1
