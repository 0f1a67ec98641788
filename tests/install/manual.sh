#!/bin/sh
# Usage: manual.sh LASTRO LIBRARY LIBRARY MAN-FOLDER...
#
# The examples in the help, the man pages, and the completion.
here=$(cd "$(dirname "$0")" && pwd)
libraries=$(realpath "$2" "$3") pages=$(dirname "$(realpath "$4")")
# shellcheck source-path=SCRIPTDIR source=../tools/harness.sh
. "$here/../tools/harness.sh"
PATH=$(dirname "$LASTRO"):$PATH
commands=$(lastro --help | sed -n '/^Commands:/,/^$/s/^  \([a-z-]*\) .*/\1/p')

make_what_examples_name() {
    lastro format shop.lastro --size 8M
    lastro put shop.lastro stock bolts 40
    lastro dump shop.lastro >shop.dump
    seq 1000 | tee disk.img | gzip >disk.img.gz
    lastro import shop.lastro boot disk.img
    lastro backup shop.lastro backups >/dev/null
    lastro format left.lastro --mirror right.lastro --size 8M
}

# One with a slash or a colon is never run: it names a drive, a service or a host of the reader's.
every_command_has_examples_that_work() {
    mkdir given
    (cd given && make_what_examples_name)
    for name in $commands; do
        lastro "$name" --help >help
        sed -n '/^Examples:/,$s/^  //p' help >examples
        holds examples "lastro $name "
        grep -oE "lastro $name [^|]*" examples | sed 's/ -- .*//' | grep -oE -e ' --[a-z-]+' |
            while read -r option; do holds help "  $option "; done
        grep -v '[/:]' examples >runnable || continue
        cp -R given "$name"
        (cd "$name" && sh -e ../runnable) >said 2>&1 || fail "$(cat runnable said)"
        rm -r "$name"
    done
}

every_command_and_function_has_a_sound_page() {
    has_program mandoc || return 0
    cd "$pages"
    for name in $commands; do
        holds "man1/lastro-$name.1" ".SH EXAMPLES"
    done
    # shellcheck disable=SC2086 # no path of a build has blanks
    for name in $(nm -D --defined-only $libraries | sed -n 's/.* \(lastro_.*\)@@.*_[0-9.]*$/\1/p'); do
        read -r _ page <"man3/$name.3"
        grep -q "^[a-z].*[ *]${name}[(;]" "$page" || fail "$page does not declare $name"
    done
    same "$(mandoc -Tlint -Wwarning man1/* man3/* | grep -v 'so is fragile\|missing date')" ""
    mandoc -Tascii man1/lastro-put.1 man3/lastro-queues.3 | sed 's/.\x08//g' >"$work/shown"
    holds "$work/shown" "lastro put shop.lastro settings -- flags --verbose"
    holds "$work/shown" "turns readable when lastro_queue_wait has work"
}

# offers WORD...: what is offered for the last word.
offers() {
    # shellcheck disable=SC2016
    bash -c '. "$0"; COMP_WORDS=(lastro "$@") COMP_CWORD=$#
        compopt() { echo "($2)"; }
        _lastro lastro; printf "%s\n" "${COMPREPLY[@]}"' \
        "$here/../../tools/man/completion.bash" "$@" | sort | xargs
}

completion_follows_the_help() {
    same "$(offers '')" "$(echo "$commands" | sort | xargs)"
    same "$(offers help scr)" scrub
    same "$(offers --io sync scr)" scrub
    same "$(offers restore --until)" "--until-commit --until-time"
    same "$(offers put --until)" ""
    same "$(offers put s -- --)" ""
    same "$(offers format s --mode '')" "shadow wal"
    same "$(offers format s --io = a)" "aio auto"
    same "$(offers format s --mode =)" "shadow wal"
    same "$(offers mode --cache 1M --degraded s w)" wal
    same "$(offers get '')" "(default)"
    same "$(offers get s '')" ""
    same "$(offers replicate s -- '')" "(default)"
    same "$(offers backup --io = sync s '')" "(dirnames)"
}

run_tests \
    every_command_has_examples_that_work \
    every_command_and_function_has_a_sound_page \
    completion_follows_the_help
