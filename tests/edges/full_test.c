/* A full store under transactions that spill. space_test has the small ones. */
#include "tests/edges/field.h"
#include "tests/edges/gauge.h"
#include "tests/engine/support/suite.h"

/* Room for more pages than the commit of a drop frees. */
#define CAPACITY_BYTES (5 * MIB + max_u64(harness_scaled(5 * MIB / 2), 2 * MIB))

static struct field start(lastro_mode mode, lastro_kind kind)
{
    struct rig *rig =
        rig_start(.calls = CALLS_QUEUED, .mode = mode, .capacity_bytes = CAPACITY_BYTES,
                  .write_set_bytes = SMALL_WRITE_SET_BYTES / 8);
    size_t item_bytes = gauge_item_bytes(kind);
    return field_open(rig, kind, "f", CAPACITY_BYTES / item_bytes, item_bytes);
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
    require_at_most(MIB, items * field->item_bytes);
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
