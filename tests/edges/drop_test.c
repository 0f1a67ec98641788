/* Dropping what is many times the size of the cache. No bound here rises with the scale. */
#include "engine/store.h"
#include "tests/edges/field.h"
#include "tests/edges/gauge.h"
#include "tests/edges/inside.h"
#include "tests/engine/support/suite.h"

enum {
    HUGE_BYTES = 64 * MIB,
    ITEM_BYTES = 64 * KIB,
    MOST_COMMIT_TRANSFER_BYTES = 256 * KIB,
    MOST_COMMIT_HEAP_BYTES = 256 * KIB,
    MOST_SWEEP_HEAP_BYTES = 1536 * KIB, /* less than a stub for each page */
};

static void require_gone(struct rig *rig, uint64_t empty_bytes)
{
    require_at_most(gauge_settled_bytes(rig) - empty_bytes, SLACK_BYTES);
    lastro_check_result found = rig_check(rig);
    require_equal(found.tables + found.volumes, 0);
    rig_finish(rig);
}

static void drop_huge(lastro_mode mode, lastro_kind kind)
{
    struct rig *rig = rig_start(.mode = mode);
    uint64_t empty_bytes = gauge_settled_bytes(rig);
    struct field field =
        field_open(rig, kind, "f", gauge_items(HUGE_BYTES, ITEM_BYTES), ITEM_BYTES);
    field_fill(&field, 0, field.count);
    rig_reopen(rig);

    struct meter meter;
    gauge_transfers(rig, &meter);
    int64_t before = gauge_heap();
    lastro_txn *txn = rig_begin(rig);
    require_ok(field_drop(&field, txn));
    rig_commit(rig, txn);
    require_at_most(heap.peak_bytes - before, MOST_COMMIT_HEAP_BYTES);
    require_at_most(meter.read_bytes + meter.written_bytes, MOST_COMMIT_TRANSFER_BYTES);

    require(store_step(rig->store, STORE_JOB_SWEEP), "nothing is left to the sweep");
    require_ok(lastro_flush(rig->store));
    require_equal(rig_info(rig).unswept_objects, 1);
    int64_t taken_bytes = heap.bytes - before;
    require_gone(gauge_crashed_copy(rig), empty_bytes);

    before = gauge_heap() - taken_bytes;
    rig_sweep(rig);
    require_at_most(heap.peak_bytes - before, MOST_SWEEP_HEAP_BYTES);
    /* The map is read, and the data is not. */
    require_at_most(meter.read_bytes, MOST_COMMIT_TRANSFER_BYTES + field.count * ITEM_BYTES / 32);
    field_free(&field);
    require_gone(rig, empty_bytes);
}

TestInBothModes(drop, a_huge_table_goes_in_bounded_work_and_memory)
{
    drop_huge(mode, LASTRO_TABLE);
}

TestInBothModes(drop, a_huge_volume_goes_in_bounded_work_and_memory)
{
    drop_huge(mode, LASTRO_VOLUME);
}

TestInBothModes(drop, a_snapshot_reads_what_is_swept_while_its_name_is_used_again)
{
    struct rig *rig = rig_start(.mode = mode);
    struct field field = field_open(rig, LASTRO_TABLE, "f", 3 * MIB / ITEM_BYTES, ITEM_BYTES);
    field_fill(&field, 0, field.count);
    struct field seen = field_copy(&field, rig);
    lastro_txn *snapshot = rig_snapshot(rig);

    lastro_txn *txn = rig_begin(rig);
    require_ok(field_drop(&field, txn));
    rig_commit(rig, txn);
    require_equal(rig_info(rig).unswept_objects, 1);
    field_reopen(&field);
    field_fill(&field, 0, field.count / 4);
    uint64_t used_bytes = gauge_settled_bytes(rig);
    require_ok(field_compare(&seen, snapshot));

    lastro_abort(snapshot);
    require_at_most(gauge_settled_bytes(rig), used_bytes - seen.count * ITEM_BYTES);
    field_free(&seen);
    field_finish(&field);
}

TestInBothModes(drop, a_large_value_is_deleted_without_a_copy)
{
    enum { VALUE_BYTES = 2 * MIB };
    struct rig *rig = rig_start(.mode = mode);
    struct field field = field_open(rig, LASTRO_TABLE, "f", 1, VALUE_BYTES);
    require_ok(field_commit(&field, 0, 1));
    gauge_settled_bytes(rig);
    struct meter meter;
    gauge_transfers(rig, &meter);
    lastro_txn *txn = rig_begin(rig);
    inside_limit_holes(txn, VALUE_BYTES / BLOCK_BYTES / 2);
    require_ok(field_delete(&field, txn, 0));
    rig_commit(rig, txn);
    gauge_settled_bytes(rig);
    require_at_most(meter.written_bytes, VALUE_BYTES / 10);
    field_finish(&field);
}

/* Whichever call spills, the catalog has changes before it has a header. */
TestInBothModes(drop, the_first_table_of_a_store_can_go_before_it_is_applied)
{
    static const uint8_t value[BLOCK_BYTES];
    for (size_t bytes = 3600; bytes < sizeof value; bytes += 20) {
        struct rig *rig = rig_start(.mode = mode, .write_set_bytes = sizeof value);
        lastro_table *table;
        uint64_t savepoint;
        lastro_txn *txn = rig_begin(rig);
        require_ok(lastro_savepoint(txn, &savepoint));
        require_ok(lastro_table_open_in(txn, "first", LASTRO_CREATE, &table));
        require_ok(lastro_put(txn, table, text("key"), (lastro_bytes){value, bytes}));
        require_ok(lastro_table_drop(txn, "first"));
        require_ok(lastro_table_open_in(txn, "second", LASTRO_CREATE, &table));
        if (bytes % 40)
            rig_commit(rig, txn);
        else
            lastro_abort(txn);
        rig_sweep(rig);
        require_equal(rig_check(rig).tables, bytes % 40 != 0);
        rig_finish(rig);
    }
}
