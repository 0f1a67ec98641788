#!/bin/sh
# The command line, help, and what happens when output cannot be written.
# shellcheck source-path=SCRIPTDIR source=harness.sh
. "$(dirname "$0")/harness.sh"

every_command_has_help() {
    lastro --help >overview
    for name in format info mode check scrub list rename drop put get del load dump import export \
        attach detach replace split resize trim log; do
        holds overview "  $name "
        lastro "$name" --help >page
        holds page "usage: lastro $name STORE"
        holds page "--cache N"
        holds page "--mirror PATH"
    done
    commands=$(sed -n '/^Commands:/,/^$/s/^  \([a-z-]*\) .*/\1/p' overview)
    [ "$(echo "$commands" | wc -l)" -gt 22 ] || fail "the overview has only: $commands"
    for name in $commands; do
        lastro "$name" --help >page
        holds page "usage: lastro $name "
        lastro help "$name" | cmp - page
    done
    lastro --version | grep -qx 'lastro [0-9]*\.[0-9]*\.[0-9]*'
}

wrong_usage_gives_2_and_makes_nothing() {
    refused 2 "no command" lastro
    refused 2 'unknown command "frob"' lastro frob s
    refused 2 "too few arguments" lastro put s t k
    refused 2 "too many arguments" lastro format s t
    refused 2 'unknown option "--forc"' lastro format s --forc
    refused 2 'unknown option "-f"' lastro format -f
    refused 2 "format has no option --json" lastro format s --json
    refused 2 "--force takes no value" lastro format s --force=no
    refused 2 "--size needs a value" lastro format s --size
    refused 2 "wal|shadow" lastro format s --mode fast
    refused 2 "auto|uring|aio|sync" lastro format s --io=
    for size in 0 -1 12Q 16E ''; do
        refused 2 "is not a size" lastro format s --size "$size"
    done
    for size in 0 1 1023K; do
        refused 2 "at least 1.0 MiB" lastro info s --cache "$size"
    done
    refused 2 "only twice" lastro format s --mirror a --mirror b --mirror c
    refused 2 "with --log-mirror" lastro format s --log a --log b
    refused 2 "needs --log" lastro format s --log-mirror a
    refused 2 "--mirror needs a value" lastro format s --mirror=
    refused 2 "put has no option --force" lastro put s t k v --force
    refused 2 "wal|shadow" lastro mode s fast
    refused 2 "at least" lastro scrub s --rate 0
    refused 2 "at least" lastro format s --size 1
    refused 2 "at least" lastro format s --log-size 1
    same "$(ls)" ""
}

options_stand_anywhere_until_two_dashes() {
    lastro --io=sync format s --cache 2M
    lastro put s t --io sync -- --force --help
    same "$(lastro get -- s t --force)" --help
    lastro put s t balance -5
    same "$(lastro get s t balance)" -5
}

lost_output_is_a_failure() {
    lastro format s
    lastro put s t k "$(repeat x 100000)"
    lastro import s v "$LASTRO"
    for words in --help "info s" "check s" "list s" "get s t k" "dump s t" "export s v -"; do
        refused 1 "standard output: No space left" sh -c "'$LASTRO' $words >/dev/full"
    done
    { lastro dump s 2>err || echo $? >status; } | true
    same "$(cat status)" 1
    holds err "Broken pipe"
}

output_never_lands_in_the_store() {
    lastro format s
    lastro put s t k v
    cp s before
    refused 1 "standard output is the store itself" sh -c "'$LASTRO' dump s 1<>s"
    refused 1 "standard output" sh -c "'$LASTRO' get s t k >&-"
    cmp s before
    if lastro del s t missing <&- >&- 2>&-; then
        fail "a missing key was deleted"
    fi
    same "$(lastro get s t k)" v
    lastro check s >/dev/null
}

slow_work_shows_progress_on_a_terminal_alone() {
    has_terminal || return 0
    lastro format s
    slow_import="{ echo data; sleep 1.5; } | '$LASTRO' import s v - --io sync"
    on_terminal "$slow_import" >terminal
    holds terminal "importing: "
    same "$(sh -c "$slow_import" 2>&1)" ""
}

help_among_arguments_is_no_success() {
    lastro format s
    for flag in -h --help --version; do
        refused 2 "nothing was done" lastro put s t k "$flag"
        refused 2 "nothing was done" lastro put s t k v "$flag"
        refused 2 "nothing was done" lastro "$flag" drop s t
        refused 2 "nothing was done" lastro get s t "$flag"
    done
    same "$(lastro list s)" ""
    lastro put -h | grep -q '^usage: lastro put'
    lastro put s t k -- -h
    same "$(lastro get s t k)" -h
}

run_tests \
    every_command_has_help \
    wrong_usage_gives_2_and_makes_nothing \
    options_stand_anywhere_until_two_dashes \
    lost_output_is_a_failure \
    output_never_lands_in_the_store \
    slow_work_shows_progress_on_a_terminal_alone \
    help_among_arguments_is_no_success
