#!/bin/sh
# Mirrors as an operator meets them. With the second argument `devices`, members are loop devices.
MEDIUM=${2:-files}
# shellcheck source-path=SCRIPTDIR source=harness.sh
. "$(dirname "$0")/harness.sh"

[ "$MEDIUM" = files ] || need losetup

# blank NAME...: each is a file that is yet to be made, or a link to a new loop device.
blank() {
    [ "$MEDIUM" = devices ] || return 0
    for name; do
        attach "$name.backing" 16M
        ln -s "$device" "$name"
    done
}

# new STORE OPTION...: a store with a row and a volume.
new() {
    lastro format "$@" --size 16M
    first=$1
    shift
    { printf needle; head -c 300000 /dev/urandom; } >"$first.image"
    lastro import "$first" v "$first.image" "$@"
    lastro put "$first" t k old "$@"
}

pair() {
    blank a b
    new a --mirror b
}

# members STORE OPTION...: "1 data current a; 2 ...; "
members() {
    lastro info "$@" --json | sed -n '/"number"/{s/"[a-z]*"://g; s/[{}",]//g; s/$/;/; p;}' | xargs
}

# whole VALUE STORE OPTION...: it is sound, and has the volume of `a` and this value.
whole() {
    value=$1 member=$2
    shift 2
    lastro check "$member" "$@" >/dev/null
    same "$(lastro get "$member" t k "$@")" "$value"
    lastro export "$member" v - "$@" | cmp - a.image
}

members_are_named_in_any_order_and_listed() {
    blank a b c l m
    new a --mirror b --mirror c --log l --log-mirror m
    set -- c --mirror a --mirror b --log m --log-mirror l
    whole old "$@"
    same "$(members "$@")" \
        "1 data current a; 2 data current b; 3 data current c; 4 log current l; 5 log current m;"
    lastro info "$@" | grep -qx 'member 4  *log, current, l'
    refused 1 "with --log or --log-mirror" lastro info a --mirror b --mirror c --log l
    has_program jq || return 0
    same "$(lastro info "$@" --json | jq -c '.members[4]')" \
        '{"number":5,"kind":"log","state":"current","path":"m"}'
}

a_member_without_roots_fails_the_check_until_it_is_rebuilt() {
    pair
    for block in 0 256 512 768; do
        dd if=/dev/zero of=b bs=4096 seek="$block" count=1 conv=notrunc,fsync status=none
    done
    refused 3 "b: has no usable root" lastro check a --mirror b
    lastro scrub a --mirror b
    whole old a --mirror b
    whole old b --degraded
}

a_former_member_with_a_file_system_is_left_alone() {
    pair
    lastro put a t k new --degraded
    mkfs.ext4 -qF -E nodiscard -O ^has_journal b 256k
    before=$(cksum <b)
    refused 1 "b: holds an ext" lastro put a t k newer --mirror b
    refused 1 "b: holds an ext" lastro attach a b --degraded
    lastro put a t k newer --mirror b --degraded
    same "$(cksum <b)" "$before"
    lastro attach a b --degraded --force
    whole newer a --mirror b
}

a_log_that_was_cut_short_is_made_whole() {
    [ "$MEDIUM" = files ] || return 0
    new a --log l
    truncate -s 4M l
    refused 3 "l: is cut short" lastro check a --log l
    lastro put a t k new --log l
    whole new a --log l
}

a_disk_is_not_mirrored_onto_itself() {
    [ "$MEDIUM" = devices ] || return 0
    blank a
    new a
    second=$(losetup --find --show --direct-io=on --sector-size 4096 a.backing)
    echo "$second" >>"$work/loops"
    refused 1 "is the same disk" lastro attach a "$second" --force
    whole old a
}

a_deleted_member_is_replaced() {
    pair
    rm a
    refused 1 "use --degraded" lastro get a t k --mirror b
    refused 1 "name it with --mirror" lastro put b t k new
    lastro put a t k new --mirror b --degraded
    same "$(members b --degraded)" "1 data out ; 2 data current b;"
    lastro info b --degraded | grep -qx 'member 1  *data, out, (missing)'

    blank c
    refused 1 "use --degraded" lastro replace b 1 c
    refused 1 "by its number, such as 1" lastro replace b a c --degraded
    lastro replace b 1 c --degraded 2>err
    holds err "name it from now on, with --mirror"
    whole new b --mirror c
    whole new c --degraded
}

a_stale_member_is_rebuilt_by_any_writer() {
    pair
    for words in "put a t other v" "scrub a" "del a t missing"; do
        lastro put a t k "$words" --degraded
        same "$(members b --mirror a)" "1 data current a; 2 data out b;"
        same "$(lastro get b t k --mirror a)" "$words"
        lastro check a --mirror b 2>err
        holds err "was not checked"
        # shellcheck disable=SC2086 # a command and its operands
        lastro $words --mirror b 2>err || holds err "not found"
        holds err "b: is rebuilt"
        same "$(members a --mirror b)" "1 data current a; 2 data current b;"
        whole "$words" b --degraded
    done
}

diverged_members_are_refused_until_one_is_erased() {
    pair
    lastro put a t k left --degraded
    lastro put b t k right --degraded
    refused 1 "has diverged" lastro put a t k new --mirror b --degraded
    refused 1 "lastro attach KEPT ERASED --degraded --force" lastro get a t k --mirror b
    refused 1 "b: has diverged from the store; use --force" lastro attach a b --degraded
    whole right b --degraded
    lastro attach a b --degraded --force
    whole left a --mirror b
    whole left b --degraded
}

a_foreign_member_is_refused() {
    pair
    blank other empty
    new other
    refused 1 "other: belongs to another store" lastro put a t k new --mirror other --degraded
    refused 1 "use --force" lastro attach a other --mirror b
    refused 1 "use --force" lastro replace a b other --mirror b
    refused 1 "other: holds a Lastro store; use --force" lastro format empty --mirror other
    touch empty
    refused 1 "add it with \`lastro attach\`" lastro info a --mirror b --mirror empty
    lastro export other v - | cmp - other.image
    cp b copy
    refused 1 "\`lastro attach --force\`" lastro info a --mirror b --mirror copy

    lastro replace a ./b other --mirror b --force
    whole old a --mirror other
    whole old other --degraded
    refused 1 "b: was detached" lastro info a --mirror other --mirror b
}

scrub_repairs_a_damaged_block() {
    pair
    for victim in a b; do
        spoil "$victim" needle
        refused 3 "try \`lastro scrub\`" lastro check a --mirror b
        holds "$work/err" 'volume "v"'
        lastro scrub a --mirror b >out
        holds out "1 bad copy repaired"
        whole old "$victim" --degraded
    done
    lastro scrub a --mirror b | grep -q "0 bad copies repaired"
    spoil a needle
    spoil b needle
    refused 3 "1 block lost" lastro scrub a --mirror b
    same "$(lastro get a t k --mirror b)" old
}

a_slow_scrub_shows_progress() {
    has_terminal || return 0
    pair
    head -c 3M /dev/urandom | lastro import a w - --mirror b
    on_terminal "'$LASTRO' scrub a --mirror b --rate 1.5M" >terminal
    holds terminal "scrubbing: "
}

members_come_and_go() {
    blank a b c d
    new a
    lastro attach a b
    refused 1 "./b: is member 2 already" lastro attach a ./b --mirror b
    lastro attach a c --mirror b
    refused 1 "at most 3" lastro attach a d --mirror b --mirror c
    refused 1 "has no member 7" lastro detach a 7 --mirror b --mirror c
    refused 1 "d: is not a member" lastro detach a d --mirror b --mirror c
    lastro detach a a --mirror b --mirror c
    lastro detach c 2 --degraded
    refused 1 "only current copy" lastro detach c c
    same "$(members c)" "3 data current c;"
    whole old c
}

a_number_that_is_also_a_path_is_refused() {
    blank 2 1
    new 2 --mirror 1
    refused 1 "write ./1" lastro detach 2 1 --mirror 1
    lastro detach 2 ./1 --mirror 1
    same "$(members 2)" "1 data current 2;"
}

a_log_member_comes_and_goes() {
    blank a l m
    new a
    lastro attach a l --for-log
    lastro put a t k new --log l
    lastro replace a l m --log l
    refused 1 "holds only the log" lastro split a m --log m
    refused 1 "\`lastro mode STORE shadow\`" lastro detach a m --log m
    lastro mode a shadow --log m
    lastro detach a m --log m
    lastro mode a wal
    whole new a
}

a_split_member_is_a_store_of_its_own() {
    pair
    lastro put a t k new --degraded
    lastro split a b --mirror b
    lastro put a t k newer
    whole newer a
    whole new b
    refused 1 "belongs to another store" lastro info a --mirror b
}

output_never_lands_in_a_member() {
    pair
    refused 1 "b: is the store itself" lastro export a v b --mirror b --force
    refused 1 "use --force" lastro export a v b --degraded
    refused 1 "b: standard output is the store" sh -c "'$LASTRO' dump a --mirror b 1<>b"
    refused 1 "into itself" lastro import a w b --mirror b
    blank c l
    new c --log l
    refused 1 "use --force" lastro export a v l --mirror b
    whole old a --mirror b
}

a_salvage_reads_a_store_whose_log_is_lost() {
    blank a l
    new a --log l
    # More than a pipe holds, so that the store is open at the kill, and is left needing its log.
    repeat '\n' 200000 >lines
    kill_after lines load a --log l
    rm l
    refused 1 "give --salvage" lastro get a t k --degraded
    refused 1 "give --salvage" lastro put a t k new --degraded
    whole old a --degraded --salvage
}

# Loop devices are few, so each test gives its own back.
for one in \
    members_are_named_in_any_order_and_listed \
    a_member_without_roots_fails_the_check_until_it_is_rebuilt \
    a_former_member_with_a_file_system_is_left_alone \
    a_log_that_was_cut_short_is_made_whole \
    a_disk_is_not_mirrored_onto_itself \
    a_deleted_member_is_replaced \
    a_stale_member_is_rebuilt_by_any_writer \
    diverged_members_are_refused_until_one_is_erased \
    a_foreign_member_is_refused \
    scrub_repairs_a_damaged_block \
    a_slow_scrub_shows_progress \
    members_come_and_go \
    a_number_that_is_also_a_path_is_refused \
    a_log_member_comes_and_goes \
    a_split_member_is_a_store_of_its_own \
    output_never_lands_in_a_member \
    a_salvage_reads_a_store_whose_log_is_lost; do
    run_tests "$one"
    detach_all
done
