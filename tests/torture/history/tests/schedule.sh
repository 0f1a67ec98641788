#!/bin/sh
# `lastro-torture schedule`, which is the argument.
TORTURE=$(realpath "$1")
# shellcheck source-path=SCRIPTDIR source=../../../tools/harness.sh
. "$(dirname "$0")/../../../tools/harness.sh"

schedule() {
    "$TORTURE" schedule "$@"
}

# says SCHEDULE TEXT...
says() {
    schedule "$1" >verdict
    shift
    for text; do
        holds verdict "$text"
    done
}

textbook_schedules_get_their_known_verdicts() {
    says 'r3(x) r2(x) w3(x) r1(x) w1(x)' 'conflict-serializable: yes, as T2, T3, T1'
    says 'r1(x) w2(x) w1(x) w3(x)' 'conflict-serializable: no, there is the cycle T1 -> T2 -> T1' \
        'T1 reads x before T2 writes it' 'T2 writes x before T1 writes it' \
        'view-serializable: yes, as T1, T2, T3'
    says 'r1(A) w1(A) r5(B) w5(B) r1(B) w1(B) r5(A) w5(A)' 'cycle T1 -> T5 -> T1' \
        'view-serializable: no'
    says 'r8(A) w8(A) r9(A) commit9 r8(B) abort8' 'recoverable: no, T9 reads A from T8'
    says 'w10(A) r11(A) w11(A) r12(A) commit10 commit11 commit12' 'recoverable: yes' \
        'cascadeless: no, T11 reads A from T10'
}

views_are_decided_for_ten_transactions() {
    ten="r10(x) w9(x) w10(x) $(seq -f 'w%g(x)' 8)"
    says "$ten" 'view-serializable: yes, as T10, T1, T2, T3, T4, T5, T6, T7, T9, T8'
    says "$ten w11(x)" 'view-serializable: not decided for 11 transactions'
    says "$ten w11(x) a11" 'view-serializable: yes'
    says "$(seq -f 'w%g(x)' 11)" 'view-serializable: yes'
}

every_spelling_gives_the_same_verdict() {
    schedule 'r1(x) w2(x) w1(x) r3(x) c3 c1 a2' >expected
    while read -r spelling; do
        schedule "$spelling" >verdict
        diff -i expected verdict || fail "$spelling"
    done <<'END'
R1(X), W2(X), W1(x), R3(x), C3, C1, A2.
r1[x]; w2[x]; w1[x]; r3[x]; c3; c1; a2;
r1(x)w2(x)w1(x)r3(x)c3c1a2
S1: b1 read1(x) Write2(x) write 1 ( x ) READ3(x) commit3 Commit T1 abort2 # a comment
H = <r_1(x) -> w_{2}(x, 5) -> w1(x=-1) -> r3(x) -> c3 -> c1 -> rollback2>
r₁(x) → w₂(x) → w₁(x) → r₃(x) → c₃ → c₁ → a₂
T1:R(x), T2:W(x), T1: W(x), T3:R(x), T3:Commit, T1:Commit, T2:Abort
END
    schedule 'r1(x)' 'w2(x)' 'w1(x) r3(x)' c3 c1 a2 | diff expected -
    printf '\357\273\277r1(x) w2(x)\r\nw1(x)\302\240r3(x)\r\n\r\nc3\tc1 a2' >typed
    schedule <typed | diff expected -
    tail -c +4 typed | iconv -f UTF-8 -t UTF-16 | schedule - | diff expected -
}

errors_name_the_place() {
    refused 2 'line 1, column 7, at "x2(y)": this is not a step' schedule 'r1(x) x2(y)'
    refused 2 'line 2, column 2, at "(y)": a transaction' schedule "$(printf 'r1(x)\nw(y)')"
    refused 2 'column 5, at its end: ")" is missing' schedule 'r1(x'
    refused 2 'column 5, at ",y)": ")" is missing; a step has one item' schedule 'r1(x,y)'
    refused 2 'column 4, at ")": an item' schedule 'r1()'
    refused 2 'needs an item' schedule 'r1 c1'
    refused 2 'column 4, at "w1(x)": T1 has already committed' schedule 'c1 w1(x)'
    refused 2 'at most 999999999' schedule 'r99999999999999999999(x)'
    refused 2 'the schedule is empty' schedule </dev/null
    refused 2 'no option --fast' schedule --fast
    printf 'c1\0c2' >typed
    refused 2 'byte 3 is zero' schedule <typed
    refused 2 'typed is a file' schedule typed
}

a_long_schedule_is_no_trouble() {
    seq 100000 | sed 's/.*/r&(x) w&(x) w&(y&)/' >long
    echo 'w1(x)' >>long
    schedule <long >verdict
    holds verdict 'T100000 writes x before T1 writes it'
}

run_tests textbook_schedules_get_their_known_verdicts views_are_decided_for_ten_transactions \
    every_spelling_gives_the_same_verdict errors_name_the_place a_long_schedule_is_no_trouble
