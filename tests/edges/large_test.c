/* Transactions many times the size of the cache and of the log ring. */
#include <stdlib.h>

#include "tests/edges/field.h"
#include "tests/edges/gauge.h"
#include "tests/engine/support/suite.h"

enum {
    LARGE_BYTES = 6 * MIB,
    MOST_HEAP_BYTES = 2 * MIB, /* at any scale */
    SPARE_ITEMS = 16,          /* at the end, for the small commits */
    PAUSES = 24,
    HANG_MS = 20000,
    PRIME = 1000003,
};

struct trial;

struct shape {
    lastro_kind kind;
    bool is_filled;
    bool locks_whole; /* so the small commits go to another table */
    unsigned flags;
    void (*work)(struct trial *trial);
};

struct trial {
    struct shape shape;
    struct rig *rig;
    size_t items; /* that are the large transaction's */
    struct field committed;
    struct field own;
    struct field aside;
    uint8_t *run;
    lastro_txn *txn;
    size_t small_commits;
};

/* A blocking transaction, which must not have to wait for the large one. */
static void commit_a_small_one(struct trial *trial)
{
    struct field *field = trial->shape.locks_whole ? &trial->aside : &trial->committed;
    size_t item = field->count - 1 - trial->small_commits++ % SPARE_ITEMS;
    lastro_txn *txn;
    require_ok(
        lastro_begin(trial->rig->store, LASTRO_TXN_OPTIONS(.lock_timeout_ms = HANG_MS), &txn));
    require_ok(field_put(field, txn, item));
    require_ok(lastro_commit(txn));
    if (!trial->shape.locks_whole)
        trial->own.stamps[item] = field->stamps[item];
    rig_tick(trial->rig);
}

static void for_each_item(struct trial *trial, size_t stride,
                          lastro_status (*change)(struct field *, lastro_txn *, size_t))
{
    for (size_t i = 0; i < trial->items; i++) {
        require_ok(change(&trial->own, trial->txn, i * stride % trial->items));
        if (i % (trial->items / PAUSES + 1) == 0)
            commit_a_small_one(trial);
    }
}

static void put_in_order(struct trial *trial)
{
    for_each_item(trial, 1, field_put);
}

static void put_scattered(struct trial *trial)
{
    for_each_item(trial, PRIME, field_put);
}

static void write_at_once(struct trial *trial)
{
    for (size_t item = 0; item < trial->items; item++)
        field_stamp(&trial->own, item, trial->run + item * BLOCK_BYTES);
    lastro_status status;
    for (size_t tries = 0; (status = lastro_write(trial->txn, trial->own.volume, 0, trial->run,
                                                  trial->items * BLOCK_BYTES)) == LASTRO_PENDING;
         tries++) {
        if (tries % 16 == 0)
            commit_a_small_one(trial);
        require(rig_wait_any(trial->rig), "the write is never woken");
    }
    require_ok(status);
}

/* A queued call may leave its range for the next one to apply. */
static void delete_at_once(struct trial *trial)
{
    require_ok(field_delete_range(&trial->own, trial->txn, 1, trial->items));
    commit_a_small_one(trial);
    require_ok(field_delete(&trial->own, trial->txn, 0));
}

/* ---- The three ends ---- */

static void work(struct trial *trial)
{
    memcpy(trial->own.stamps, trial->committed.stamps, trial->own.count * sizeof(uint32_t));
    int64_t before = gauge_heap();
    trial->txn = rig_begin_as(trial->rig, .flags = trial->shape.flags);
    trial->shape.work(trial);
    commit_a_small_one(trial);
    require_at_most(heap.peak_bytes - before, MOST_HEAP_BYTES);
    require_equal(rig_info(trial->rig).immediate_txns, 1);
}

/* Putting rows back may leave their leaves less full. */
static void require_space_back(const struct trial *trial, struct rig *rig, uint64_t used_bytes)
{
    uint64_t data_bytes = trial->items * trial->own.item_bytes;
    bool reshapes = trial->shape.is_filled && trial->shape.kind == LASTRO_TABLE;
    require_at_most(gauge_settled_bytes(rig) - used_bytes,
                    SLACK_BYTES + (reshapes ? data_bytes / 8 : 0));
}

static void crash(struct trial *trial, uint64_t used_bytes)
{
    struct rig *rig = gauge_crashed_copy(trial->rig);
    struct field field = field_copy(&trial->committed, rig);
    require_equal(rig_info(rig).rollbacks, 1);
    field_require(&field);
    int64_t before = gauge_heap();
    require_space_back(trial, rig, used_bytes);
    require_at_most(heap.peak_bytes - before, MOST_HEAP_BYTES);
    field_require(&field);
    field_free(&field);
    rig_finish(rig);
}

static void give_up(struct trial *trial, uint64_t used_bytes)
{
    int64_t before = gauge_heap();
    lastro_abort(trial->txn);
    for (size_t i = 0; i < PAUSES / 4; i++)
        commit_a_small_one(trial);
    require_space_back(trial, trial->rig, used_bytes);
    require_at_most(heap.peak_bytes - before, MOST_HEAP_BYTES);
    field_require(&trial->committed);
}

static void commit(struct trial *trial)
{
    lastro_txn *earlier = rig_snapshot(trial->rig);
    int64_t before = gauge_heap();
    rig_commit(trial->rig, trial->txn);
    require_at_most(heap.peak_bytes - before, MOST_HEAP_BYTES);
    require_ok(field_compare(&trial->committed, earlier));
    lastro_abort(earlier);

    field_crash(&trial->own);
    field_reopen(&trial->aside);
    field_require(&trial->aside);
}

static void end_in_each_way(lastro_mode mode, struct shape shape)
{
    struct rig *rig =
        rig_start(.calls = CALLS_QUEUED, .mode = mode, .write_set_bytes = SMALL_WRITE_SET_BYTES);
    size_t item_bytes = gauge_item_bytes(shape.kind);
    size_t items = gauge_items(LARGE_BYTES, item_bytes);
    struct trial trial = {
        shape,
        rig,
        items,
        .committed = field_open(rig, shape.kind, "large", items + SPARE_ITEMS, item_bytes),
        .own = field_open(rig, shape.kind, "large", items + SPARE_ITEMS, item_bytes),
        .aside = field_open(rig, LASTRO_TABLE, "aside", SPARE_ITEMS, 8),
        .run = shape.work == write_at_once ? harness_allocate(items, item_bytes) : NULL,
    };
    uint64_t empty_bytes = gauge_settled_bytes(rig);
    field_fill(&trial.committed, shape.is_filled ? 0 : items, items + SPARE_ITEMS);
    uint64_t used_bytes = gauge_settled_bytes(rig);

    work(&trial);
    crash(&trial, used_bytes);
    give_up(&trial, used_bytes);
    work(&trial);
    commit(&trial);

    lastro_txn *txn = rig_begin(rig);
    require_ok(field_drop(&trial.own, txn));
    rig_commit(rig, txn);
    require_at_most(gauge_settled_bytes(rig) - empty_bytes, SLACK_BYTES);
    field_free(&trial.committed);
    field_free(&trial.own);
    field_free(&trial.aside);
    free(trial.run);
    rig_finish(rig);
}

TestInBothModes(large, rows_in_order_commit_abort_and_crash)
{
    end_in_each_way(mode, (struct shape){LASTRO_TABLE, .work = put_in_order});
}

TestInBothModes(large, scattered_rows_commit_abort_and_crash)
{
    end_in_each_way(mode, (struct shape){LASTRO_TABLE, .work = put_scattered});
}

TestInBothModes(large, overwritten_rows_commit_abort_and_crash)
{
    end_in_each_way(mode, (struct shape){LASTRO_TABLE, .is_filled = true, .work = put_in_order});
}

TestInBothModes(large, scattered_blocks_commit_abort_and_crash)
{
    end_in_each_way(mode, (struct shape){LASTRO_VOLUME, .work = put_scattered});
}

TestInBothModes(large, one_long_write_commits_aborts_and_crashes)
{
    end_in_each_way(mode, (struct shape){LASTRO_VOLUME, .is_filled = true, .work = write_at_once});
}

TestInBothModes(large, a_range_delete_commits_aborts_and_crashes)
{
    end_in_each_way(mode,
                    (struct shape){LASTRO_TABLE, true, true, LASTRO_IMMEDIATE, delete_at_once});
}

TestInBothModes(large, a_discard_commits_aborts_and_crashes)
{
    end_in_each_way(mode,
                    (struct shape){LASTRO_VOLUME, true, true, LASTRO_IMMEDIATE, delete_at_once});
}
