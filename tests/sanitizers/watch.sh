#!/bin/sh
# Usage: watch.sh COMMAND...
#
# Runs a test, and fails if a sanitizer reported anything in any of its processes. Exit statuses
# would not tell: Criterion ignores that of a test that has passed, which is when leaks and races
# set it, and a script may well expect its command to fail.
set -u

reports=$(mktemp -d) || exit
trap 'rm -rf "$reports"' EXIT

log="log_path=$reports/report"
export ASAN_OPTIONS="detect_stack_use_after_return=1:${ASAN_OPTIONS:-}:$log"
export UBSAN_OPTIONS="halt_on_error=1:print_stacktrace=1:${UBSAN_OPTIONS:-}:$log"
export TSAN_OPTIONS="second_deadlock_stack=1:${TSAN_OPTIONS:-}:$log"

"$@"
status=$?

# Warnings land there too, but only a finding ends in a summary.
find "$reports" -type f -exec cat {} + >&2
if grep -rqE '^SUMMARY: |runtime error: ' "$reports"; then
    exit 1
fi
exit "$status"
