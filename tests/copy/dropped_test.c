/* Frames that a recovery has dropped live on in a member that was away. Nobody may be told them. */
#include "tests/copy/shop.h"
#include "tests/engine/support/mirrored.h"
#include "tests/engine/support/pair.h"
#include "tests/engine/support/suite.h"

enum { DROPPED_COMMITS = 3, MORE_OPENS_THAN_REMEMBERED = 13 };

/* The next medium loses all that it has got since the clone. The store then does without `away`. */
static void crash_and_drop(struct rig *rig, struct rig *clone, unsigned away)
{
    rig_crash(rig);
    medium_copy(&clone->media[away + 1], &rig->media[away + 1]);
    rig_destroy(clone);
    require_ok(mirrored_open(rig, 1U << away, LASTRO_DEGRADED));
}

/* ---- The feed, and standbys ---- */

static lastro_status count_kept(void *count, uint64_t commit, uint64_t time_ns,
                                const lastro_change *change)
{
    (void)time_ns;
    if (change && change->action == LASTRO_ACTION_PUT) {
        require(bytes_compare(change->value, text("kept")) == 0, "commit %" PRIu64 " was dropped",
                commit);
        ++*(size_t *)count;
    }
    return LASTRO_OK;
}

static lastro_status read_feed(struct rig *rig, uint64_t after, size_t *count)
{
    lastro_feed *feed;
    *count = 0;
    lastro_status status = lastro_feed_open(rig->store, after, &feed);
    if (status == LASTRO_OK)
        status = lastro_feed_read(feed, count_kept, count);
    lastro_feed_close(feed);
    return status;
}

/* Gives the last commit before those that are dropped. One that is kept follows it. */
static uint64_t drop_and_return(struct rig *rig, unsigned away)
{
    uint64_t before = rig_info(rig).commit;
    struct rig *clone = rig_clone(rig, 1);
    pair_put(rig, "dropped");
    crash_and_drop(rig, clone, away);
    require_equal(rig_info(rig).commit, before);
    pair_put(rig, "kept");
    rig_reopen(rig);
    require_ok(lastro_mirror_wait(rig->store));
    return before;
}

Test(dropped, a_feed_gets_what_was_kept_however_many_opens_later)
{
    for (unsigned away = 0; away < 2; away++) {
        struct rig *rig = rig_start(.mode = LASTRO_WAL, .mirrors = !away, .log_members = 2 * away);
        pair_put(rig, "kept");
        uint64_t before = drop_and_return(rig, away);
        size_t count;
        for (size_t opens = 0; opens < MORE_OPENS_THAN_REMEMBERED; opens++) {
            require_ok(read_feed(rig, before, &count));
            require_equal(count, opens + 1);
            rig_reopen(rig);
            pair_put(rig, "kept");
        }
        require_ok(mirrored_detach(rig, away + 1));
        require_status(read_feed(rig, before, &count), LASTRO_NOT_FOUND);
        require_ok(read_feed(rig, before + 1, &count));
        require_equal(count, MORE_OPENS_THAN_REMEMBERED);
        rig_finish(rig);
    }
}

Test(dropped, a_standby_gets_what_was_kept_even_from_the_member_that_was_away)
{
    for (int is_alone = 0; is_alone < 2; is_alone++) {
        struct rig *rig = rig_start(.mode = LASTRO_WAL, .mirrors = 1);
        pair_put(rig, "before");
        struct rig *standby = pair_seed(rig);
        drop_and_return(rig, 0);
        if (is_alone)
            require_ok(mirrored_detach(rig, 1));
        require_ok(pair_link(rig, standby, 0));
        pair_require(standby, "kept");
        rig_finish(standby);
        rig_finish(rig);
    }
}

struct latecomer {
    struct rig *rig;
    uint64_t after;
};

static bool commit_once_idle(void *arg, bool is_idle)
{
    struct latecomer *late = arg;
    if (!is_idle || late->after)
        return !is_idle;
    late->after = rig_info(late->rig).commit;
    pair_put(late->rig, "kept");
    return true;
}

/* Only what a standby has got as records is in its own feed. */
Test(dropped, a_copy_that_leaps_into_another_session_is_followed_by_records)
{
    struct rig *rig = rig_start(.mode = LASTRO_WAL);
    pair_put(rig, "before");
    struct rig *standby = pair_seed(rig);
    pair_put(rig, "before");
    rig_reopen(rig);
    lastro_table *table = rig_table(rig, "rows");
    lastro_txn *txn = rig_begin(rig);
    static const uint8_t value[500];
    for (uint32_t key = 0; key < SMALLEST_LOG_BYTES / sizeof value; key++)
        require_ok(lastro_put(txn, table, (lastro_bytes){&key, sizeof key},
                              (lastro_bytes){value, sizeof value}));
    rig_commit(rig, txn);
    struct latecomer late = {.rig = rig};
    require_ok(
        pair_run(&(struct wire){.primary = rig->store, .meanwhile = commit_once_idle, .arg = &late},
                 standby));
    size_t count;
    require_status(read_feed(standby, late.after - 1, &count), LASTRO_NOT_FOUND);
    require_ok(lastro_promote(standby->store, 0));
    pair_put(standby, "kept");
    require_ok(read_feed(standby, late.after, &count));
    require_equal(count, 2);
    rig_finish(standby);
    rig_finish(rig);
}

/* As if the drive had lost the write of the frame that took its place. */
Test(dropped, a_frame_that_comes_back_is_known_by_its_stamp)
{
    struct rig *rig = rig_start(.mode = LASTRO_WAL);
    pair_put(rig, "kept");
    uint64_t before = rig_info(rig).commit;
    pair_put(rig, "dropped");
    struct rig *clone = rig_clone(rig, 1);
    rig_crash(rig);
    uint64_t block = medium_spoil_holding(&rig->media[0], LOG_FIRST_BLOCK, text("dropped"));
    require_ok(rig_open(rig));
    pair_put(rig, "kept");
    require_ok(lastro_checkpoint(rig->store));
    medium_poke(&rig->media[0], block, medium_peek(&clone->media[0], block));
    size_t count;
    require_refusal(read_feed(rig, before, &count), LASTRO_NOT_FOUND, "that the store has left");
    rig_destroy(clone);
    rig_finish(rig);
}

/* The frame that takes its place goes to a log device, so the inner ring keeps it. */
Test(dropped, a_ring_that_was_out_of_use_tells_nothing_from_before)
{
    struct rig *rig = rig_start(.mode = LASTRO_WAL, .mirrors = 1);
    pair_put(rig, "kept");
    uint64_t before = rig_info(rig).commit;
    struct rig *clone = rig_clone(rig, 1);
    pair_put(rig, "dropped");
    crash_and_drop(rig, clone, 0);
    rig_reopen(rig);
    unsigned log = rig_add_medium(rig, true);
    require_ok(mirrored_attach(rig, log, LASTRO_FOR_LOG));
    require_ok(lastro_mirror_wait(rig->store));
    for (size_t opens = 0; opens < MORE_OPENS_THAN_REMEMBERED; opens++) {
        rig_reopen(rig);
        pair_put(rig, "kept");
    }
    require_ok(rig_close(rig));
    require_ok(mirrored_open(rig, 1U << log, LASTRO_DEGRADED));
    pair_put(rig, "kept");
    size_t count;
    require_status(read_feed(rig, before, &count), LASTRO_NOT_FOUND);
    require_ok(read_feed(rig, before + MORE_OPENS_THAN_REMEMBERED, &count));
    require_equal(count, 1);
    rig_destroy(rig);
}

/* ---- Restores, with the log member that was away ---- */

static uint64_t commit_rows(struct shop *shop, size_t commits)
{
    for (size_t i = 0; i < commits; i++) {
        require_ok(field_commit(&shop->fields[SHOP_ROWS], 10, 11));
        shop_note(shop);
    }
    return rig_info(shop->rig).commit;
}

static void reopen(struct shop *shop, unsigned left_out)
{
    require_ok(rig_close(shop->rig));
    require_ok(mirrored_open(shop->rig, left_out, LASTRO_DEGRADED));
    shop_reopen(shop);
}

static struct shop *start_without_a_log_member(bool reopens_first)
{
    struct shop *shop =
        shop_start_small((struct rig_options){.mode = LASTRO_WAL, .log_members = 2});
    shop_back_up(shop, LASTRO_BACKUP_FULL);
    require_ok(lastro_checkpoint(shop->rig->store));
    if (reopens_first)
        reopen(shop, 0);
    struct rig *clone = rig_clone(shop->rig, 1);
    for (size_t i = 0; i < DROPPED_COMMITS; i++)
        require_ok(field_commit(&shop->fields[SHOP_ROWS], i, i + 1));
    shop_note(shop);
    crash_and_drop(shop->rig, clone, 1);
    shop_take_back(shop);
    shop_reopen(shop);
    return shop;
}

static void require_refusal_of_log(struct shop *shop, lastro_status status, const char *archive,
                                   uint64_t commit)
{
    struct rig *target = rig_create((struct rig_options){0});
    require_refusal(scratch_restore(&shop->scratch, target->disk, 0, shop->rig->media[1].disk,
                                    LASTRO_RESTORE_OPTIONS(.archive_path = archive,
                                                           .until = commit ? LASTRO_UNTIL_COMMIT
                                                                           : LASTRO_UNTIL_END,
                                                           .commit = commit),
                                    NULL),
                    status, "that the store has left");
    rig_destroy(target);
}

Test(dropped, a_restore_does_not_lay_them_over_the_archive_or_a_later_backup)
{
    struct shop *shop = start_without_a_log_member(false);
    require_ok(field_commit(&shop->fields[SHOP_ROWS], 10, 11));
    shop_note(shop);
    require_ok(lastro_checkpoint(shop->rig->store));
    uint64_t last = rig_info(shop->rig).commit;
    struct rig *lost = rig_clone(shop->rig, 1);
    require_refusal_of_log(shop, LASTRO_NOT_FOUND, shop->scratch.archive, 0);
    shop_require_restore(shop, lost->media[2].disk, last, .until = LASTRO_UNTIL_END);
    shop_back_up(shop, LASTRO_BACKUP_FULL);
    require_refusal_of_log(shop, LASTRO_NOT_FOUND, NULL, 0);
    rig_destroy(lost);
    shop_end(shop);
}

Test(dropped, nor_does_it_take_one_for_a_commit_that_was_too_large_for_the_ring)
{
    enum { ARCHIVE_ENDS, SESSION_GOES_ON, ANOTHER_GOES_ON };
    for (int sequel = ARCHIVE_ENDS; sequel <= ANOTHER_GOES_ON; sequel++) {
        /* Unless it is reopened, the session that made them is in the archive too. */
        struct shop *shop = start_without_a_log_member(sequel != ARCHIVE_ENDS);
        require_ok(field_commit(&shop->fields[SHOP_VALUES], 0, 1));
        uint64_t large = rig_info(shop->rig).commit;
        if (sequel == ANOTHER_GOES_ON)
            reopen(shop, 1U << 1);
        commit_rows(shop, sequel == ARCHIVE_ENDS ? 0 : DROPPED_COMMITS);
        require_ok(lastro_checkpoint(shop->rig->store));
        require_refusal_of_log(shop, LASTRO_INVALID, shop->scratch.archive, 0);
        require_refusal_of_log(shop, LASTRO_INVALID, shop->scratch.archive, large);
        shop_end(shop);
    }
}

Test(dropped, a_restore_takes_only_the_latest_frames_of_a_member_that_is_being_rebuilt)
{
    struct shop *shop = start_without_a_log_member(false);
    commit_rows(shop, DROPPED_COMMITS);
    reopen(shop, 0);
    uint64_t last = commit_rows(shop, 1);
    require_equal(mirrored_member(shop->rig, 1).state, LASTRO_MEMBER_REBUILDING);
    struct rig *lost = rig_clone(shop->rig, 1);
    struct rig *target = rig_create((struct rig_options){0});
    require_refusal(scratch_restore(&shop->scratch, target->disk, 0, lost->media[1].disk,
                                    LASTRO_RESTORE_OPTIONS(), NULL),
                    LASTRO_NOT_FOUND, "is not in the log");
    shop_require_restore(shop, lost->media[1].disk, last, .until = LASTRO_UNTIL_END);
    rig_destroy(target);
    rig_destroy(lost);
    shop_end(shop);
}

Test(dropped, a_log_member_that_joined_an_open_store_gives_a_restore_the_last_commit)
{
    for (int is_new = 0; is_new < 2; is_new++) {
        struct shop *shop = start_without_a_log_member(false);
        commit_rows(shop, 1);
        unsigned log = is_new ? rig_add_medium(shop->rig, true) : 1;
        require_ok(mirrored_attach(shop->rig, log, LASTRO_FOR_LOG));
        require_ok(lastro_mirror_wait(shop->rig->store));
        uint64_t last = commit_rows(shop, 2);
        struct rig *lost = rig_clone(shop->rig, 1);
        shop_require_restore(shop, lost->media[log].disk, last, .until = LASTRO_UNTIL_END);
        rig_destroy(lost);
        shop_end(shop);
    }
}
