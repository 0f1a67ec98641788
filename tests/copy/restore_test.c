/* Restores give the model's state: at each backup, commit and time, and at the very end. */
#include "base/clock.h"
#include "tests/copy/shop.h"
#include "tests/engine/support/suite.h"

enum { BACKUPS = 4 };

static bool work_meanwhile(void *shop, uint64_t bytes)
{
    (void)bytes;
    shop_work(shop, 3);
    return true;
}

static void take_backups(struct shop *shop, lastro_backup_info backups[BACKUPS])
{
    static const lastro_backup_kind kinds[BACKUPS] = {LASTRO_BACKUP_FULL, LASTRO_BACKUP_INCREMENTAL,
                                                      LASTRO_BACKUP_INCREMENTAL,
                                                      LASTRO_BACKUP_DIFFERENTIAL};
    for (size_t i = 0; i < BACKUPS; i++) {
        shop_work(shop, 12);
        backups[i].size = sizeof *backups;
        require_ok(lastro_backup(
            shop->rig->store, shop->scratch.backups,
            LASTRO_BACKUP_OPTIONS(.kind = kinds[i], .progress = work_meanwhile, .arg = shop),
            &backups[i]));
    }
    require_equal(backups[2].base_commit, backups[1].commit);
    require_equal(backups[3].base_commit, backups[0].commit);
    shop_work(shop, 12);
}

TestInBothModes(restore, each_backup_has_the_state_of_its_commit)
{
    struct shop *shop = shop_start(.mode = mode);
    lastro_backup_info backups[BACKUPS];
    take_backups(shop, backups);
    for (size_t i = 0; i < BACKUPS; i++) {
        harness_context("backup %zu", i);
        shop_require_restore(shop, NULL, backups[i].commit, .until = LASTRO_UNTIL_BACKUP,
                             .backup = backups[i].name);
        shop_require_restore(shop, NULL, backups[i].commit, .until = LASTRO_UNTIL_COMMIT,
                             .commit = backups[i].commit);
    }
    shop_end(shop);
}

Test(restore, the_archive_leads_to_any_commit_or_time)
{
    struct shop *shop = shop_start(.mode = LASTRO_WAL);
    lastro_backup_info backups[BACKUPS];
    take_backups(shop, backups);
    rig_crash(shop->rig);
    require_ok(rig_open(shop->rig));
    shop_reopen(shop);
    shop_work(shop, 6);
    uint64_t last = shop->moments[shop->count - 1].commit;
    require_ok(rig_close(shop->rig));

    for (uint64_t commit = backups[0].commit; commit <= last; commit += 5) {
        harness_context("commit %" PRIu64, commit);
        shop_require_restore(shop, NULL, commit, .until = LASTRO_UNTIL_COMMIT, .commit = commit,
                             .backup = commit % 2 ? backups[0].name : NULL);
    }
    for (const struct moment *moment = shop->moments; moment < shop->moments + shop->count;
         moment += 4)
        if (moment->time_ns >= backups[0].time_ns)
            shop_require_restore(shop, NULL, moment->commit, .until = LASTRO_UNTIL_TIME,
                                 .time_ns = moment->time_ns);
    shop_require_refusal(shop, LASTRO_NOT_FOUND, "the earliest that can be restored",
                         .until = LASTRO_UNTIL_TIME, .time_ns = backups[0].time_ns - 1);
    shop_require_refusal(shop, LASTRO_NOT_FOUND, "can be restored", .until = LASTRO_UNTIL_COMMIT,
                         .commit = last + 1000);
    shop_end(shop);
}

Test(restore, a_time_after_the_last_commit_gives_that)
{
    struct shop *shop = shop_start(.mode = LASTRO_WAL);
    shop_back_up(shop, LASTRO_BACKUP_FULL);
    shop_work(shop, 5);
    rig_sweep(shop->rig);
    uint64_t last = rig_info(shop->rig).commit;
    require_ok(rig_close(shop->rig));
    shop_require_restore(shop, NULL, last, .until = LASTRO_UNTIL_TIME,
                         .time_ns = clock_wall_ns() + NS_PER_SECOND);
    shop_end(shop);
}

Test(restore, a_surviving_log_device_has_every_acknowledged_commit)
{
    struct shop *shop = shop_start(.mode = LASTRO_WAL, .log_members = 1);
    shop_back_up(shop, LASTRO_BACKUP_FULL);
    shop_work(shop, 30);
    rig_sweep(shop->rig);
    require_ok(lastro_checkpoint(shop->rig->store));
    uint64_t archived = rig_info(shop->rig).archived_commit;
    /* Enough blocks to be placed, were the log not meant to outlast the data. */
    require_ok(field_commit(&shop->fields[SHOP_ROWS], 0, 3));
    require_ok(lastro_checkpoint(shop->rig->store));
    require_ok(field_commit(&shop->fields[SHOP_VALUES], 0, 1));
    require_ok(field_commit(&shop->fields[SHOP_BLOCKS], 0, 8));
    shop_note(shop);
    lastro_info info = rig_info(shop->rig);
    require(info.archived_commit > archived && info.archived_commit < info.commit,
            "the archive is not behind");
    rig_crash(shop->rig);
    shop_require_restore(shop, shop->rig->media[1].disk, info.commit, .until = LASTRO_UNTIL_END);
    shop_end(shop);
}

static bool sweep_meanwhile(void *arg, uint64_t bytes)
{
    (void)bytes;
    struct shop *shop = arg;
    require_ok(lastro_sweep(shop->rig->store));
    require_ok(lastro_checkpoint(shop->rig->store));
    return true;
}

/* The log that follows goes on with both where they were. */
Test(restore, a_backup_may_meet_an_open_transaction_and_a_sweep)
{
    struct shop *shop = shop_start(.mode = LASTRO_WAL, .holds_sweep = true);
    struct field doomed = field_open(shop->rig, LASTRO_VOLUME, "doomed", 3000, BLOCK_BYTES);
    field_fill(&doomed, 0, doomed.count);
    lastro_txn *txn = rig_begin(shop->rig);
    require_ok(field_drop(&doomed, txn));
    rig_commit(shop->rig, txn);
    txn = rig_begin_as(shop->rig, .flags = LASTRO_IMMEDIATE);
    for (size_t row = 0; row < 40; row++)
        require_ok(field_put(&shop->fields[SHOP_ROWS], txn, row));
    require_equal(rig_info(shop->rig).unswept_objects, 1);

    lastro_backup_info backup = {.size = sizeof backup};
    require_ok(lastro_backup(shop->rig->store, shop->scratch.backups,
                             LASTRO_BACKUP_OPTIONS(.progress = sweep_meanwhile, .arg = shop),
                             &backup));
    rig_commit(shop->rig, txn);
    shop_note(shop);
    rig_sweep(shop->rig);
    uint64_t last = rig_info(shop->rig).commit;
    require_ok(rig_close(shop->rig));
    shop_require_restore(shop, NULL, backup.commit, .until = LASTRO_UNTIL_BACKUP);
    shop_require_restore(shop, NULL, last, .until = LASTRO_UNTIL_END);
    field_free(&doomed);
    shop_end(shop);
}

/* As when a virtual machine goes back to a snapshot, and other commits get the same numbers. */
Test(restore, a_store_that_was_set_back_leaves_its_old_future_behind)
{
    struct shop *shop = shop_start(.mode = LASTRO_WAL);
    lastro_backup_info full = shop_back_up(shop, LASTRO_BACKUP_FULL);
    shop_work(shop, 5);
    struct rig *old = shop->rig;
    shop->rig = rig_clone(old, 1);
    for (size_t i = 0; i < 3; i++)
        require_ok(field_commit(&shop->fields[SHOP_ROWS], 100 * i, 100 * i + 5));
    require_ok(lastro_backup(old->store, shop->scratch.backups,
                             LASTRO_BACKUP_OPTIONS(.kind = LASTRO_BACKUP_INCREMENTAL), NULL));
    rig_destroy(old);

    require_ok(rig_open(shop->rig));
    for (size_t i = 0; i < SHOP_FIELDS; i++) {
        struct field *field = &shop->fields[i];
        field->rig = shop->rig;
        memcpy(field->stamps, shop->moments[shop->count - 1].stamps[i],
               field->count * sizeof *field->stamps);
    }
    shop_reopen(shop);
    shop_work(shop, 12);
    rig_sweep(shop->rig);
    require_ok(lastro_checkpoint(shop->rig->store));
    uint64_t last = rig_info(shop->rig).commit;
    shop_require_restore(shop, NULL, last, .until = LASTRO_UNTIL_END);
    require_equal(shop_back_up(shop, LASTRO_BACKUP_INCREMENTAL).base_commit, full.commit);
    shop_require_restore(shop, NULL, last, .until = LASTRO_UNTIL_BACKUP);
    shop_end(shop);
}

Test(restore, one_table_or_volume_comes_back_into_the_live_store)
{
    struct shop *shop = shop_start(.mode = LASTRO_WAL);
    lastro_store *store = shop->rig->store;
    const char *folder = shop->scratch.backups;
    shop_back_up(shop, LASTRO_BACKUP_FULL);
    shop_work(shop, 10);
    uint64_t good = rig_info(shop->rig).commit;
    shop_work(shop, 10);
    lastro_txn *txn = rig_begin(shop->rig);
    require_ok(lastro_table_drop(txn, "rows"));
    rig_commit(shop->rig, txn);
    require_ok(lastro_checkpoint(store));

    lastro_restore_options *options = LASTRO_RESTORE_OPTIONS(.archive_path = shop->scratch.archive,
                                                             .scratch_path = shop->scratch.top);
    require_refusal(lastro_restore_object(store, folder, "rows", NULL, 0, options, NULL),
                    LASTRO_NOT_FOUND, "no table or volume named \"rows\"");
    options->until = LASTRO_UNTIL_COMMIT;
    options->commit = good;
    require_refusal(lastro_restore_object(store, folder, "blocks", NULL, 0, options, NULL),
                    LASTRO_EXISTS, "\"blocks\"");
    require_ok(lastro_restore_object(store, folder, "rows", NULL, 0, options, NULL));
    require_ok(lastro_restore_object(store, folder, "values", NULL, LASTRO_FORCE, options, NULL));
    require_ok(lastro_restore_object(store, folder, "blocks", NULL, LASTRO_FORCE, options, NULL));
    shop_require_in(shop, shop->rig, good);
    shop_end(shop);
}

Test(restore, a_target_that_is_too_small_is_left_alone)
{
    struct shop *shop = shop_start(.mode = LASTRO_SHADOW);
    field_fill(&shop->fields[SHOP_BLOCKS], 0, 500);
    shop_back_up(shop, LASTRO_BACKUP_FULL);
    struct rig *target = rig_create((struct rig_options){.capacity_bytes = 6 * MIB});
    require_refusal(scratch_restore(&shop->scratch, target->disk, 6 * MIB, NULL, NULL, NULL),
                    LASTRO_FULL, "too small for the data");
    require_equal(sim_disk_operations(target->disk), 0);
    rig_destroy(target);
    shop_end(shop);
}

/* It must be in doubt there, unseen, and still able to end either way. */
static void require_in_doubt(struct shop *shop, const char *backup, uint64_t commit,
                             uint64_t outcome, bool commits)
{
    struct rig *target = rig_create((struct rig_options){0});
    require_ok(scratch_restore(&shop->scratch, target->disk, 0, NULL,
                               LASTRO_RESTORE_OPTIONS(.until = LASTRO_UNTIL_COMMIT,
                                                      .commit = commit, .backup = backup,
                                                      .archive_path = shop->scratch.archive),
                               NULL));
    require_ok(rig_open(target));
    require_equal(rig_info(target).prepared_txns, 1);
    shop_require_in(shop, target, commit);
    require_ok(lastro_resolve(target->store, text(SHOP_DOUBT_ID), commits));
    shop_require_in(shop, target, commits ? outcome : commit);
    rig_finish(target);
}

Test(restore, a_prepared_transaction_is_absent_then_in_doubt_and_then_resolved)
{
    struct shop *shop = shop_start_small((struct rig_options){.mode = LASTRO_WAL});
    lastro_backup_info before = shop_back_up(shop, LASTRO_BACKUP_FULL);
    struct shop_doubt doubt = shop_prepare(shop, 0);
    uint64_t prepared = rig_info(shop->rig).commit;
    lastro_backup_info between = shop_back_up(shop, LASTRO_BACKUP_INCREMENTAL);
    require_ok(field_commit(&shop->fields[SHOP_ROWS], 20, 22));
    shop_note(shop);
    uint64_t meanwhile = rig_info(shop->rig).commit;
    shop_resolve(shop, &doubt, true);
    uint64_t committed = rig_info(shop->rig).commit;
    doubt = shop_prepare(shop, 0);
    shop_resolve(shop, &doubt, false);
    uint64_t aborted = rig_info(shop->rig).commit;
    require_ok(rig_close(shop->rig));

    for (uint64_t commit = before.commit; commit <= prepared; commit++)
        shop_require_restore(shop, NULL, commit, .until = LASTRO_UNTIL_COMMIT, .commit = commit,
                             .backup = before.name);
    for (int i = 0; i < 2; i++) {
        const char *backup = i ? between.name : before.name;
        require_in_doubt(shop, backup, prepared, committed, false);
        require_in_doubt(shop, backup, meanwhile, committed, true);
        shop_require_restore(shop, NULL, committed, .until = LASTRO_UNTIL_COMMIT,
                             .commit = committed, .backup = backup);
        shop_require_restore(shop, NULL, aborted, .until = LASTRO_UNTIL_COMMIT, .commit = aborted,
                             .backup = backup);
    }
    shop_end(shop);
}
