/* Which backup is the newest, and which history is the store's, where the clock misleads. */
#include "base/clock.h"
#include "tests/copy/shop.h"
#include "tests/engine/support/suite.h"

static time_t seconds_behind;

int __real_clock_gettime(clockid_t clock, struct timespec *now);
int __wrap_clock_gettime(clockid_t clock, struct timespec *now);
int __wrap_clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = __real_clock_gettime(clock, now);
    now->tv_sec -= clock == CLOCK_REALTIME ? seconds_behind : 0;
    return result;
}

static uint64_t commit_a_row(struct shop *shop)
{
    require_ok(field_commit(&shop->fields[SHOP_ROWS], shop->count, shop->count + 1));
    shop_note(shop);
    return rig_info(shop->rig).commit;
}

static void reopen(struct shop *shop)
{
    rig_reopen(shop->rig);
    shop_reopen(shop);
}

Test(descent, a_clock_that_is_set_back_hides_no_backup_from_a_restore_or_from_pruning)
{
    static const lastro_backup_kind kinds[] = {LASTRO_BACKUP_FULL, LASTRO_BACKUP_INCREMENTAL,
                                               LASTRO_BACKUP_DIFFERENTIAL, LASTRO_BACKUP_FULL,
                                               LASTRO_BACKUP_INCREMENTAL};
    struct shop *shop = shop_start_small((struct rig_options){.mode = LASTRO_SHADOW});
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        harness_context("backup %zu", i);
        seconds_behind += 3600;
        reopen(shop);
        uint64_t commit = commit_a_row(shop);
        shop_back_up(shop, kinds[i]);
        shop_require_restore(shop, NULL, commit, .until = LASTRO_UNTIL_END);
        require_ok(lastro_backup_prune(shop->scratch.backups, 1, NULL));
        shop_require_restore(shop, NULL, commit, .until = LASTRO_UNTIL_END);
    }
    shop_end(shop);
}

/* As in the runbook for a lost log device: the last checkpoint may precede the last backup. */
Test(descent, a_backup_of_what_a_lost_log_has_left_hides_no_later_one)
{
    struct shop *shop =
        shop_start_small((struct rig_options){.mode = LASTRO_WAL, .log_members = 1});
    struct rig *rig = shop->rig;
    require_ok(lastro_checkpoint(rig->store));
    uint64_t last = commit_a_row(shop);
    shop_back_up(shop, LASTRO_BACKUP_FULL);
    rig_crash(rig);
    rig->options.left_out = 1U << 1;
    rig->options.flags = LASTRO_READ_ONLY | LASTRO_DEGRADED | LASTRO_SALVAGE;
    require_ok(rig_open(rig));
    require_equal(shop_back_up(shop, LASTRO_BACKUP_FULL).commit, last - 1);
    shop_require_restore(shop, NULL, last, .until = LASTRO_UNTIL_END);
    require_ok(lastro_backup_prune(shop->scratch.backups, 1, NULL));
    shop_require_restore(shop, NULL, last, .until = LASTRO_UNTIL_END);
    shop_end(shop);
}

Test(descent, a_time_is_not_answered_with_an_old_backup_for_want_of_the_archive)
{
    struct shop *shop = shop_start_small((struct rig_options){.mode = LASTRO_WAL});
    lastro_backup_info backup = shop_back_up(shop, LASTRO_BACKUP_FULL);
    commit_a_row(shop);
    lastro_restore_result result = {.size = sizeof result};
    lastro_restore_options *options =
        LASTRO_RESTORE_OPTIONS(.until = LASTRO_UNTIL_TIME, .time_ns = clock_wall_ns(),
                               .scratch_path = shop->scratch.top);
    lastro_store *store = shop->rig->store;
    const char *folder = shop->scratch.backups;
    require_refusal(lastro_restore_object(store, folder, "rows", "a", 0, options, NULL),
                    LASTRO_NOT_FOUND, "name the archive");

    /* Nor because the store has not yet archived its last commits. */
    uint64_t last = commit_a_row(shop);
    options->time_ns = clock_wall_ns();
    require(rig_info(shop->rig).archived_commit < last, "the archive is not behind");
    options->archive_path = shop->scratch.archive;
    require_ok(lastro_restore_object(store, folder, "rows", "a", 0, options, &result));
    require_equal(result.commit, last);

    options->archive_path = NULL;
    options->time_ns = backup.time_ns;
    require_ok(lastro_restore_object(store, folder, "rows", "b", 0, options, &result));
    require_equal(result.commit, backup.commit);
    shop_end(shop);
}

Test(descent, a_commit_that_only_an_earlier_timeline_has_names_that)
{
    struct shop *shop = shop_start_small((struct rig_options){.mode = LASTRO_SHADOW});
    lastro_backup_info first = shop_back_up(shop, LASTRO_BACKUP_FULL);
    commit_a_row(shop);
    shop_back_up(shop, LASTRO_BACKUP_FULL);
    struct rig *restored = rig_create((struct rig_options){0});
    require_ok(scratch_restore(&shop->scratch, restored->disk, 0, NULL, NULL, NULL));
    require_ok(rig_open(restored));
    require_ok(lastro_backup(restored->store, shop->scratch.backups, NULL, NULL));
    rig_finish(restored);
    shop_require_refusal(shop, LASTRO_NOT_FOUND, "name timeline", .until = LASTRO_UNTIL_COMMIT,
                         .commit = first.commit);
    shop_require_restore(shop, NULL, first.commit, .until = LASTRO_UNTIL_COMMIT,
                         .commit = first.commit, .identity = first.identity);
    shop_end(shop);
}

/* Restores the shop, and backs that up into the shop's own folder so many times. */
static lastro_backup_info hold_a_trial(struct shop *shop, int backups)
{
    lastro_backup_info info = {.size = sizeof info};
    struct rig *trial = rig_create((struct rig_options){0});
    require_ok(scratch_restore(&shop->scratch, trial->disk, 0, NULL, NULL, NULL));
    require_ok(rig_open(trial));
    while (backups--)
        require_ok(lastro_backup(trial->store, shop->scratch.backups, NULL, &info));
    rig_finish(trial);
    return info;
}

static lastro_status count_backup(void *count, const lastro_backup_info *backup)
{
    (void)backup;
    ++*(size_t *)count;
    return LASTRO_OK;
}

static size_t count_backups(const struct shop *shop)
{
    size_t count = 0;
    require_ok(lastro_backup_list(shop->scratch.backups, LASTRO_BACKUP_LIST_OPTIONS(.verify = true),
                                  count_backup, &count));
    return count;
}

Test(descent, a_trial_neither_gets_the_store_pruned_nor_passes_for_it)
{
    struct shop *shop = shop_start_small((struct rig_options){.mode = LASTRO_WAL});
    const char *folder = shop->scratch.backups, *archive = shop->scratch.archive;
    shop_back_up(shop, LASTRO_BACKUP_FULL);
    commit_a_row(shop);
    lastro_backup_info own = shop_back_up(shop, LASTRO_BACKUP_FULL);
    require_ok(lastro_checkpoint(shop->rig->store));
    lastro_backup_info trial = hold_a_trial(shop, 2);
    uint64_t last = commit_a_row(shop);
    require_ok(lastro_checkpoint(shop->rig->store));

    require_ok(lastro_backup_prune(folder, 1, LASTRO_PRUNE_OPTIONS(.archive_path = archive)));
    require_equal(count_backups(shop), 2);
    shop_require_refusal(shop, LASTRO_INVALID, "name the timeline", .until = LASTRO_UNTIL_END);
    shop_require_restore(shop, NULL, last, .identity = own.identity);
    shop_require_restore(shop, NULL, trial.commit, .identity = trial.identity);

    lastro_restore_result result = {.size = sizeof result};
    require_ok(lastro_restore_object(
        shop->rig->store, folder, "rows", "old", 0,
        LASTRO_RESTORE_OPTIONS(.until = LASTRO_UNTIL_BACKUP, .scratch_path = shop->scratch.top),
        &result));
    require(strcmp(result.backup, own.name) == 0, "it took %s", result.backup);
    last = commit_a_row(shop);
    require_ok(lastro_checkpoint(shop->rig->store));

    /* A trial that is over is no rival to a later backup. */
    shop_back_up(shop, LASTRO_BACKUP_INCREMENTAL);
    shop_require_restore(shop, NULL, last, .until = LASTRO_UNTIL_END);
    shop_end(shop);
}

Test(descent, a_timeline_is_retired_only_if_it_is_idle_and_another_is_sound)
{
    struct shop *shop = shop_start_small((struct rig_options){.mode = LASTRO_WAL});
    const char *folder = shop->scratch.backups, *archive = shop->scratch.archive;
    lastro_backup_info own = shop_back_up(shop, LASTRO_BACKUP_FULL);
    lastro_backup_info trial = hold_a_trial(shop, 2);
    uint64_t last = commit_a_row(shop);
    require_ok(lastro_checkpoint(shop->rig->store));
    require_refusal(
        lastro_backup_retire(folder, own.identity, LASTRO_PRUNE_OPTIONS(.archive_path = archive)),
        LASTRO_BUSY, "is open");
    require_status(
        lastro_backup_retire(folder, NULL, LASTRO_PRUNE_OPTIONS(.archive_path = archive)),
        LASTRO_INVALID);
    shop_flip(shop_path(folder, own.name).text, 320);
    require_refusal(
        lastro_backup_retire(folder, trial.identity, LASTRO_PRUNE_OPTIONS(.archive_path = archive)),
        LASTRO_INVALID, "no sound full backup");
    shop_flip(shop_path(folder, own.name).text, 320);
    require_equal(count_backups(shop), 3);

    require_ok(lastro_backup_retire(folder, trial.identity,
                                    LASTRO_PRUNE_OPTIONS(.archive_path = archive)));
    require_equal(count_backups(shop), 1);
    require_status(
        lastro_backup_retire(folder, trial.identity, LASTRO_PRUNE_OPTIONS(.archive_path = archive)),
        LASTRO_NOT_FOUND);
    require_refusal(lastro_backup_retire(folder, own.identity, NULL), LASTRO_INVALID,
                    "nothing was removed");
    shop_require_restore(shop, NULL, last, .until = LASTRO_UNTIL_END);
    shop_end(shop);
}

static lastro_status refuse_any(void *arg, uint64_t commit, uint64_t time_ns,
                                const lastro_change *change)
{
    (void)arg, (void)time_ns, (void)change;
    harness_fail(HERE, "commit %" PRIu64 " is of a history that was left", commit);
}

/* The archive has the old future of a store that was set back, and lacks the start of its new. */
Test(descent, a_history_that_was_left_does_not_fill_a_gap)
{
    struct shop *shop = shop_start_small((struct rig_options){.mode = LASTRO_WAL});
    uint64_t fork = shop_back_up(shop, LASTRO_BACKUP_FULL).commit;
    require_ok(rig_close(shop->rig));
    struct rig *rig = rig_clone(shop->rig, 1);
    require_ok(rig_open(shop->rig));
    shop_reopen(shop);
    commit_a_row(shop);
    require_ok(rig_close(shop->rig));

    for (int session = 0; session < 2; session++) {
        rig->options.mode = session ? LASTRO_WAL : LASTRO_SHADOW;
        rig->options.archive_path = session ? shop->scratch.archive : NULL;
        rig->options.flags = session ? 0 : LASTRO_STOP_ARCHIVING;
        require_ok(rig_open(rig));
        rig_put(rig, rig_table(rig, "rows"), "key", "value");
        require_ok(rig_close(rig));
    }
    require_ok(rig_open(rig));
    lastro_feed *feed;
    require_ok(lastro_feed_open(rig->store, fork, &feed));
    require_status(lastro_feed_read(feed, refuse_any, NULL), LASTRO_NOT_FOUND);
    lastro_feed_close(feed);
    shop_require_refusal(shop, LASTRO_NOT_FOUND, "another history", .until = LASTRO_UNTIL_END);
    rig_destroy(rig);
    shop_end(shop);
}
