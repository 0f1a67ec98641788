/* A full store under transactions that spill. space_test has the small ones. */
#include "tests/edges/field.h"
#include "tests/edges/gauge.h"
#include "tests/engine/support/suite.h"

/* Room for more pages than the commit of a drop frees. */
#define CAPACITY_BYTES (5 * MIB + max_u64(harness_scaled(5 * MIB / 2), 2 * MIB))

enum { SMALL_ROW_BYTES = 100, LARGE_ROW_BYTES = 1000 * KIB };

static struct rig *start_rig(lastro_mode mode)
{
    return rig_start(.calls = CALLS_QUEUED, .mode = mode, .capacity_bytes = CAPACITY_BYTES,
                     .write_set_bytes = SMALL_WRITE_SET_BYTES / 8);
}

/* It has more items than fit. */
static struct field open_field(struct rig *rig, lastro_kind kind, const char *name,
                               size_t item_bytes)
{
    return field_open(rig, kind, name, CAPACITY_BYTES / item_bytes, item_bytes);
}

static struct field start(lastro_mode mode, lastro_kind kind)
{
    return open_field(start_rig(mode), kind, "f", gauge_item_bytes(kind));
}

/* Until not one more item fits. Gives how many do. */
static size_t fill(struct field *field)
{
    size_t items = 0;
    for (size_t step = 64; step > 0;) {
        lastro_status status = field_commit(field, items, items + step);
        if (status == LASTRO_OK) {
            items += step;
        } else {
            require_refusal(status, LASTRO_FULL, "delete something");
            step /= 4;
        }
    }
    return items;
}

static void delete_each(struct field *field, lastro_txn *txn, size_t items)
{
    for (size_t item = 0; item < items; item++)
        require_ok(field_delete(field, txn, item));
}

static void delete_range(struct field *field, lastro_txn *txn, size_t items)
{
    require_ok(field_delete_range(field, txn, 0, items));
}

static void drop(struct field *field, lastro_txn *txn, size_t items)
{
    (void)items;
    require_ok(field_drop(field, txn));
}

static void empty_in_each_way(lastro_mode mode, lastro_kind kind)
{
    void (*const ways[])(struct field *, lastro_txn *, size_t) = {delete_each, delete_range, drop};
    struct field field = start(mode, kind);
    size_t first_items = fill(&field);
    require_at_most(MIB, first_items * field.item_bytes);
    for (size_t way = 0, items = first_items; way < COUNT_OF(ways); way++) {
        harness_context("way %zu", way);
        lastro_txn *txn = rig_begin_as(field.rig, .flags = way ? LASTRO_IMMEDIATE : 0);
        ways[way](&field, txn, items);
        rig_commit(field.rig, txn);
        field_reopen(&field);
        field_require(&field);
        items = fill(&field);
        require_at_most(first_items - items, first_items / 20);
    }
    field_crash(&field);
    field_finish(&field);
}

TestInBothModes(full, one_transaction_can_empty_a_table_and_all_fits_again)
{
    empty_in_each_way(mode, LASTRO_TABLE);
}

TestInBothModes(full, one_transaction_can_empty_a_volume_and_all_fits_again)
{
    empty_in_each_way(mode, LASTRO_VOLUME);
}

/* Overwrites, and then adds, until it is refused. */
static void outgrow(struct field *own, lastro_txn *txn)
{
    lastro_status status = LASTRO_OK;
    for (size_t item = 0; status == LASTRO_OK && item < own->count; item++)
        status = field_put(own, txn, item);
    require_refusal(status, LASTRO_FULL, "full");
}

TestInBothModes(full, a_transaction_that_fills_the_store_is_rolled_back_in_it)
{
    for (lastro_kind kind = LASTRO_TABLE; kind <= LASTRO_VOLUME; kind++) {
        struct field field = start(mode, kind);
        size_t items = 600 * KIB / field.item_bytes;
        field_fill(&field, 0, items);
        struct field own = field_copy(&field, field.rig);
        lastro_txn *txn = rig_begin(field.rig);
        outgrow(&own, txn);
        require_ok(field_compare(&own, txn));
        field_free(&own);

        struct field crashed = field_copy(&field, gauge_crashed_copy(field.rig));
        field_fill(&crashed, items, 2 * items);
        field_finish(&crashed);

        /* The next writer waits for the space, and is not refused. */
        lastro_abort(txn);
        field_fill(&field, items, 2 * items);
        field_finish(&field);
    }
}

TestInBothModes(full, a_refused_transaction_can_return_to_a_savepoint_and_commit)
{
    struct field field = start(mode, LASTRO_VOLUME);
    uint64_t savepoint;
    lastro_txn *txn = rig_begin(field.rig);
    for (size_t item = 0; item < 50; item++)
        require_ok(field_put(&field, txn, item));
    require_ok(lastro_savepoint(txn, &savepoint));
    struct field undone = field_copy(&field, field.rig);
    outgrow(&undone, txn);
    field_free(&undone);
    require_ok(lastro_rollback_to(txn, savepoint));
    rig_commit(field.rig, txn);
    field_crash(&field);
    field_finish(&field);
}

enum filling { LATER_ROWS, LARGER_VALUES, NEW_TABLE, FILLINGS };

static void fill_in(lastro_txn *txn, lastro_table *table, struct rig *rig)
{
    static const uint8_t value[2 * BLOCK_BYTES];
    uint64_t room;
    lastro_status status = LASTRO_OK;
    for (size_t item = 1; status == LASTRO_OK; item++)
        status = await(rig, lastro_put(txn, table, field_key(&room, item),
                                       (lastro_bytes){value, sizeof value}));
    require_refusal(status, LASTRO_FULL, "full");
}

/* The large value is first in its undo, and what fills its place comes later. */
TestInBothModes(full, a_rollback_takes_the_room_that_it_needs_from_its_own_changes)
{
    for (enum filling filling = 0; filling < FILLINGS; filling++) {
        harness_context("filling %d", filling);
        struct rig *rig = start_rig(mode);
        struct field large = field_open(rig, LASTRO_TABLE, "large", 1, LARGE_ROW_BYTES);
        struct field small =
            field_open(rig, LASTRO_TABLE, "small", CAPACITY_BYTES / BLOCK_BYTES / 2, 8);
        require_ok(field_commit(&large, 0, 1));
        field_fill(&small, 0, small.count);
        uint64_t room;
        lastro_table *table = filling == LATER_ROWS ? large.table : small.table;
        lastro_txn *txn = rig_begin_as(rig, .flags = LASTRO_IMMEDIATE);
        require_ok(await(rig, lastro_delete(txn, large.table, field_key(&room, 0))));
        if (filling == NEW_TABLE)
            require_ok(await(rig, lastro_table_open_in(txn, "new", LASTRO_CREATE, &table)));
        fill_in(txn, table, rig);

        struct field crashed = field_copy(&large, gauge_crashed_copy(rig));
        rig_sweep(crashed.rig);
        field_finish(&crashed);

        lastro_abort(txn);
        rig_sweep(rig);
        field_require(&small);
        field_free(&small);
        field_finish(&large);
    }
}

/* Rows that are put back between others fill their pages less well than they did. */
TestInBothModes(full, a_rollback_that_lacks_room_leaves_enough_to_delete)
{
    enum { ROWS = 20000, SCATTERED = 50 };
    struct rig *rig = rig_start(.mode = mode, .capacity_bytes = 12 * MIB,
                                .write_set_bytes = SMALL_WRITE_SET_BYTES / 8);
    struct field field = field_open(rig, LASTRO_TABLE, "f", ROWS, 200);
    struct field other = open_field(rig, LASTRO_TABLE, "other", ROW_BYTES);
    field_fill(&field, 0, ROWS);
    struct field own = field_copy(&field, rig);
    lastro_txn *loser = rig_begin(rig);
    for (size_t item = 0; item < ROWS; item++)
        if (item % 4)
            require_ok(field_delete(&own, loser, item));
    field_free(&own);
    size_t items = fill(&other);
    lastro_abort(loser);
    require_refusal(lastro_sweep(rig->store), LASTRO_FULL, "rollback");

    lastro_txn *txn = rig_begin(rig);
    for (size_t i = 0; i < SCATTERED; i++)
        require_ok(field_delete(&other, txn, i * (items / SCATTERED)));
    rig_commit(rig, txn);
    txn = rig_begin(rig);
    require_ok(field_drop(&other, txn));
    rig_commit(rig, txn);
    rig_sweep(rig);
    field_free(&other);
    field_finish(&field);
}

/* Each is in a leaf of its own, and the reserve has no room for copies of them all. */
TestInBothModes(full, scattered_rows_can_be_deleted_in_one_transaction)
{
    enum { SCATTERED = 400 };
    struct rig *rig = rig_start(.mode = mode, .capacity_bytes = CAPACITY_BYTES);
    struct field field = open_field(rig, LASTRO_TABLE, "f", SMALL_ROW_BYTES);
    size_t items = fill(&field);
    lastro_txn *txn = rig_begin(rig);
    for (size_t i = 0; i < SCATTERED; i++)
        require_ok(field_delete(&field, txn, i * (items / SCATTERED)));
    rig_commit(rig, txn);
    field_crash(&field);

    /* Here neither the copies nor the undo fit. */
    struct field own = field_copy(&field, rig);
    txn = rig_begin(rig);
    for (size_t item = 0; item < items; item += 2)
        require_ok(field_delete(&own, txn, item));
    require_refusal(lastro_commit(txn), LASTRO_FULL, "smaller transactions");
    field_free(&own);
    rig_sweep(rig);
    field_finish(&field);
}

TestInBothModes(full, savepoints_work_among_deletes_that_have_no_room_for_undo)
{
    struct field field = start(mode, LASTRO_TABLE);
    size_t items = fill(&field);
    struct field undone = field_copy(&field, field.rig);
    lastro_txn *txn = rig_begin(field.rig);
    for (size_t item = 0; item < items; item++) {
        uint64_t savepoint;
        bool keeps = item % 500 == 499;
        require_ok(lastro_savepoint(txn, &savepoint));
        require_ok(field_delete(keeps ? &undone : &field, txn, item));
        if (keeps)
            require_ok(lastro_rollback_to(txn, savepoint));
        require_ok(lastro_savepoint_release(txn, savepoint));
    }
    rig_commit(field.rig, txn);
    field_free(&undone);
    field_crash(&field);
    field_finish(&field);
}

TestInBothModes(full, no_snapshot_expires_for_room_that_the_sweep_is_freeing)
{
    struct field dropped = start(mode, LASTRO_VOLUME);
    struct rig *rig = dropped.rig;
    struct field field = field_open(rig, LASTRO_TABLE, "row", 1, 2 * MIB + 100 * KIB);
    lastro_table *table = rig_table(rig, "pinned");
    rig_put(rig, table, "key", "old");
    fill(&dropped);
    rig->options.holds_sweep = true;
    lastro_txn *txn = rig_begin(rig);
    require_ok(field_drop(&dropped, txn));
    rig_commit(rig, txn);
    lastro_txn *snapshot = rig_snapshot(rig);
    rig_put(rig, table, "key", "new");

    txn = rig_begin(rig);
    require_ok(field_put(&field, txn, 0));
    require_status(await(rig, lastro_commit(txn)), LASTRO_PENDING);
    rig->options.holds_sweep = false;
    rig_commit(rig, txn);
    require_equal(rig_info(rig).expired_snapshots, 0);
    lastro_abort(snapshot);
    field_free(&dropped);
    field_finish(&field);
}
