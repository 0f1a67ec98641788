/* Snapshots that are held while much changes. */
#include "tests/edges/field.h"
#include "tests/edges/gauge.h"
#include "tests/engine/support/suite.h"

enum { DATA_BYTES = 3 * MIB, ROUNDS = 3, LIMIT_BYTES = 256 * KIB };

struct held {
    lastro_txn *txn;
    struct field seen;
    uint64_t commit;
};

static struct field filled(struct rig *rig, lastro_kind kind, size_t bytes)
{
    size_t item_bytes = gauge_item_bytes(kind);
    struct field field = field_open(rig, kind, "f", bytes / item_bytes, item_bytes);
    field_fill(&field, 0, field.count);
    return field;
}

static struct held hold(const struct field *field)
{
    struct rig *rig = field->rig;
    return (struct held){rig_snapshot(rig), field_copy(field, rig), rig_info(rig).commit};
}

static void release(struct held *held)
{
    lastro_abort(held->txn);
    field_free(&held->seen);
}

static void require_no_snapshots(struct rig *rig, uint64_t expired)
{
    lastro_info info = rig_info(rig);
    require_equal(info.snapshots, 0);
    require_equal(info.oldest_snapshot, 0);
    require_equal(info.pinned_bytes, 0);
    require_equal(info.expired_snapshots, expired);
}

static void outlast_overwrites(lastro_mode mode, lastro_kind kind)
{
    struct rig *rig = rig_start(.calls = CALLS_QUEUED, .mode = mode);
    uint64_t empty_bytes = gauge_settled_bytes(rig);
    struct field field = filled(rig, kind, harness_scaled(DATA_BYTES));
    uint64_t used_bytes = gauge_settled_bytes(rig);
    uint64_t data_bytes = used_bytes - empty_bytes;
    struct held held = hold(&field);

    int64_t before = gauge_heap();
    for (size_t round = 0; round < (SANITIZED ? 1 : ROUNDS); round++)
        field_fill(&field, 0, field.count);
    require_ok(field_compare(&held.seen, held.txn));
    require_at_most(heap.peak_bytes - before, data_bytes / 8);
    require_at_most(gauge_settled_bytes(rig) - used_bytes, data_bytes + data_bytes / 5);

    lastro_info info = rig_info(rig);
    require_equal(info.snapshots, 1);
    require_equal(info.oldest_snapshot, held.commit);
    require_at_most(field.count * field.item_bytes, info.pinned_bytes);
    require_at_most(info.pinned_bytes, data_bytes);

    /* What only a snapshot holds is free after a crash. */
    struct rig *copy = gauge_crashed_copy(rig);
    require_at_most(gauge_settled_bytes(copy) - used_bytes, SLACK_BYTES);
    rig_finish(copy);

    release(&held);
    require_no_snapshots(rig, 0);
    require_at_most(gauge_settled_bytes(rig) - used_bytes, SLACK_BYTES);
    field_finish(&field);
}

TestInBothModes(snapshot, of_a_table_costs_one_copy_on_the_device_and_little_memory)
{
    outlast_overwrites(mode, LASTRO_TABLE);
}

TestInBothModes(snapshot, of_a_volume_costs_one_copy_on_the_device_and_little_memory)
{
    outlast_overwrites(mode, LASTRO_VOLUME);
}

/* Overwrites from `*item` on until one more snapshot has expired. It reads rightly until then. */
static void overwrite_until_expiry(struct field *field, size_t *item, struct held *held)
{
    uint64_t expired = rig_info(field->rig).expired_snapshots;
    for (; rig_info(field->rig).expired_snapshots == expired; ++*item) {
        require(*item < field->count, "no snapshot expires");
        require_ok(field_compare_item(&held->seen, held->txn, *item / 2));
        field_fill(field, *item, *item + 1);
        /* Pages that a checkpoint under way also holds may not count yet. */
        gauge_settled_bytes(field->rig);
        require_at_most(rig_info(field->rig).pinned_bytes, LIMIT_BYTES);
    }
    require_refusal(field_compare(&held->seen, held->txn), LASTRO_EXPIRED, "snapshot");
}

TestInBothModes(snapshot, the_oldest_expires_at_the_page_that_passes_the_limit)
{
    enum { LIMIT_BLOCKS = LIMIT_BYTES / BLOCK_BYTES, GAP_BLOCKS = 20 };
    struct rig *rig = rig_start(.mode = mode, .snapshot_bytes = LIMIT_BYTES);
    struct field field = filled(rig, LASTRO_VOLUME, 2 * LIMIT_BYTES);
    uint64_t used_bytes = gauge_settled_bytes(rig);
    struct held older = hold(&field);
    size_t item = GAP_BLOCKS;
    field_fill(&field, 0, item);
    struct held younger = hold(&field);

    overwrite_until_expiry(&field, &item, &older);
    require_equal(item, LIMIT_BLOCKS + 1);
    require_equal(rig_info(rig).oldest_snapshot, younger.commit);
    require_ok(field_compare(&younger.seen, younger.txn));
    overwrite_until_expiry(&field, &item, &younger);
    require_equal(item, GAP_BLOCKS + LIMIT_BLOCKS + 1);

    /* The space is back although neither has ended. */
    require_no_snapshots(rig, 2);
    require_at_most(gauge_settled_bytes(rig) - used_bytes, SLACK_BYTES);
    require_ok(lastro_restart(older.txn));
    require_ok(field_compare(&field, older.txn));
    release(&older);
    require_status(lastro_commit(younger.txn), LASTRO_EXPIRED);
    field_free(&younger.seen);
    field_finish(&field);
}

TestInBothModes(snapshot, an_expired_writer_commits_nothing_and_its_cursor_stops)
{
    struct rig *rig = rig_start(.mode = mode, .snapshot_bytes = LIMIT_BYTES);
    struct field field = filled(rig, LASTRO_TABLE, 2 * LIMIT_BYTES);
    lastro_table *aside = rig_table(rig, "aside");
    lastro_cursor *cursor;
    lastro_txn *txn = rig_begin_as(rig, .flags = LASTRO_IMMEDIATE, .isolation = LASTRO_SNAPSHOT);
    require_ok(lastro_put(txn, aside, text("key"), text("value")));
    require_ok(lastro_cursor_open(txn, field.table, &cursor));
    require_ok(lastro_cursor_next(cursor, NULL, NULL));

    field_fill(&field, 0, field.count);
    lastro_status status = LASTRO_OK;
    while (status == LASTRO_OK)
        status = lastro_cursor_next(cursor, NULL, NULL);
    require_status(status, LASTRO_EXPIRED);
    require_status(lastro_commit(txn), LASTRO_EXPIRED);
    rig_require_row(rig, aside, "key", NULL);
    field_finish(&field);
}

/* The store has room for the data and a half. */
TestInBothModes(snapshot, expires_before_a_writer_lacks_space)
{
    static const unsigned flags[] = {0, LASTRO_IMMEDIATE};
    struct rig *rig = rig_start(.calls = CALLS_QUEUED, .mode = mode, .capacity_bytes = 7 * MIB);
    struct field field = filled(rig, LASTRO_VOLUME, 1400 * KIB);
    for (size_t i = 0; i < COUNT_OF(flags); i++) {
        struct held held = hold(&field);
        rig->options.txn_flags = flags[i];
        field_fill(&field, 0, field.count);
        require_status(field_compare(&held.seen, held.txn), LASTRO_EXPIRED);
        release(&held);
        require_no_snapshots(rig, i + 1);
    }
    field_crash(&field);
    field_finish(&field);
}
