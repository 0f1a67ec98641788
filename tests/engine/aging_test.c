/* Which old versions a snapshot keeps, and that those which have died stay dead. */
#include "tests/engine/support/peek.h"
#include "tests/engine/support/sample.h"
#include "tests/engine/support/suite.h"

enum { VOLUME_BYTES = 8 * MIB, LAST_BLOCK = VOLUME_BYTES / BLOCK_BYTES - 1 };

static void fill_volume(struct rig *rig)
{
    lastro_volume *volume = rig_volume(rig, "v", VOLUME_BYTES);
    lastro_txn *txn = rig_begin(rig);
    for (uint64_t offset = 0; offset < VOLUME_BYTES; offset += MIB)
        require_ok(lastro_write(txn, volume, offset, sample_noise(&rig->random, MIB).data, MIB));
    rig_commit(rig, txn);
}

static void drop_volume(struct rig *rig)
{
    rig_sweep(rig);
    lastro_txn *txn = rig_begin(rig);
    require_ok(lastro_volume_drop(txn, "v"));
    rig_commit(rig, txn);
    require_equal(rig_info(rig).unswept_objects, 1);
}

static void sweep_beside(struct rig *rig, lastro_txn *snapshot, lastro_table *table)
{
    rig_sweep(rig);
    require_ok(lastro_checkpoint(rig->store));
    lastro_bytes value;
    require_ok(lastro_get(snapshot, table, (lastro_bytes){"key", 3}, &value));
    require_equal(rig_info(rig).snapshots, 1);
    require(rig_info(rig).pinned_bytes < 64 * KIB, "it pins what it cannot read");
}

TestInBothModes(aging, a_snapshot_keeps_nothing_of_what_was_dropped_before_it)
{
    struct rig *rig = rig_start(.mode = mode, .snapshot_bytes = MIB);
    lastro_table *table = rig_table(rig, "t");
    rig_put(rig, table, "key", "value");
    fill_volume(rig);
    lastro_txn *older = rig_snapshot(rig);
    drop_volume(rig);
    lastro_txn *newer = rig_snapshot(rig);

    sweep_beside(rig, newer, table);
    require_equal(rig_info(rig).expired_snapshots, 1);
    lastro_abort(older);
    lastro_abort(newer);
    rig_finish(rig);
}

TestInBothModes(aging, a_snapshot_keeps_nothing_of_the_undo_of_an_earlier_commit)
{
    struct rig *rig = rig_start(.mode = mode, .snapshot_bytes = MIB, .write_set_bytes = 64 * KIB);
    lastro_table *table = rig_table(rig, "t");
    rig_put(rig, table, "key", "value");
    fill_volume(rig);
    rig_sweep(rig);
    fill_volume(rig);
    require_equal(rig_info(rig).unswept_objects, 1);

    lastro_txn *snapshot = rig_snapshot(rig);
    sweep_beside(rig, snapshot, table);
    lastro_abort(snapshot);
    rig_finish(rig);
}

/* One that only watches a volume can be in the middle of a read when that is dropped and swept. */
Test(aging, a_late_reader_does_not_bring_a_swept_page_back)
{
    struct rig *rig = rig_start(.mode = LASTRO_WAL, .cache_bytes = 32 * MIB, .log_bytes = 4 * MIB);
    fill_volume(rig);
    rig_reopen(rig);
    lastro_volume *volume = rig_volume(rig, "v", VOLUME_BYTES);
    struct access late;
    bool exists;
    require_ok(peek_start(rig->store, &late));
    drop_volume(rig);
    access_hold_applied(&late);
    rig_sweep(rig);
    require_ok(lastro_flush(rig->store));
    require(rig_info(rig).pinned_bytes < 64 * KIB, "the page has not died");

    require_ok(peek_page(&late, volume, LAST_BLOCK, &exists));
    access_hold_applied(&late);
    require_ok(peek_page(&late, volume, LAST_BLOCK, &exists));
    require(!exists, "the page is there again");
    access_release(&late);
    rig_finish(rig);
}
