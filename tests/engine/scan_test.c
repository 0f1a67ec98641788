/* Scans beside inserts, and beside the deletes of their own transaction. */
#include "tests/engine/support/suite.h"
#include "tests/engine/support/workload.h"

struct scan {
    struct rig *rig;
    lastro_table *table;
    lastro_table *totals;
    size_t tries;
    lastro_txn *held_up; /* the insert that had to wait for the scan */
};

/* In each try, a row is inserted behind the scan, unless it has to wait. */
static lastro_status scan_beside_inserts(lastro_txn *txn, void *arg)
{
    struct scan *scan = arg;
    require(++scan->tries <= 10, "the scan starves");
    lastro_cursor *cursor;
    lastro_status status = lastro_cursor_open(txn, scan->table, &cursor);
    while (status == LASTRO_OK)
        status = lastro_cursor_next(cursor, NULL, NULL);
    require_status(status, LASTRO_NOT_FOUND);

    lastro_txn *insert = rig_begin(scan->rig);
    status = await(scan->rig, lastro_put(insert, scan->table, sample_key(scan->tries), text("")));
    if (status == LASTRO_PENDING)
        scan->held_up = insert;
    else
        rig_commit(scan->rig, insert);
    return lastro_put(txn, scan->totals, text("scanned"), text("yes"));
}

TestInBothModes(scan, inserts_cannot_starve_a_scan_in_lastro_run)
{
    struct rig *rig = rig_start(.calls = CALLS_QUEUED, .mode = mode);
    struct scan scan = {rig, rig_table(rig, "rows"), rig_table(rig, "totals"), 0, NULL};
    rig_put(rig, scan.table, "first", "");
    require_ok(lastro_run(rig->store, NULL, scan_beside_inserts, &scan));
    require_equal(scan.tries, 3);
    require_ok(await(rig, lastro_put(scan.held_up, scan.table, sample_key(3), text(""))));
    rig_commit(rig, scan.held_up);
    rig_require_row(rig, scan.totals, "scanned", "yes");
    rig_finish(rig);
}

/* Only the even keys are stored, so that there is room for a phantom between any two. */
enum { POP_ROWS = 600 };

static struct rig *start_with_rows(struct model *model)
{
    struct rig *rig = rig_start(.calls = CALLS_QUEUED);
    *model = workload_start(rig);
    lastro_txn *txn = rig_begin(rig);
    for (size_t i = 0; i < POP_ROWS; i++)
        workload_perform_both(rig, txn, model,
                              change_put(MAIN_TABLE, sample_key(2 * i), sample_unique()));
    rig_commit(rig, txn);
    return rig;
}

/* Takes a few steps from one end, or from a key, and gives the first key that it met. */
static lastro_bytes look(const struct view *view, bool forward, const lastro_bytes *from, int steps)
{
    struct walker walker = {0};
    require_ok(await(view->rig, lastro_cursor_open(view->txn, view->table, &walker.cursor)));
    require_ok(from ? compare_seek(view, &walker, *from) : compare_step(view, &walker, forward));
    lastro_bytes first = walker.key;
    while (--steps > 0)
        require_ok(compare_step(view, &walker, forward));
    lastro_cursor_close(walker.cursor);
    return first;
}

static void pop(const struct view *view, struct model *model, bool forward)
{
    workload_perform_both(view->rig, view->txn, model,
                          change_delete(MAIN_TABLE, look(view, forward, NULL, 1)));
}

Test(scan, popping_from_either_end_agrees_with_the_model_as_rows_are_put_back)
{
    struct model model;
    struct rig *rig = start_with_rows(&model);
    struct view view;
    require_ok(compare_open(rig, rig_begin(rig), model_find(&model, MAIN_TABLE), &view));
    for (size_t round = 0; view.object->count > 0; round++) {
        harness_context("round %zu", round);
        pop(&view, &model, round / 50 % 2);
        lastro_bytes key = sample_key(random_below(&rig->random, 2 * POP_ROWS));
        if (one_in(&rig->random, 4))
            workload_perform_both(rig, view.txn, &model,
                                  change_put(MAIN_TABLE, key, sample_unique()));
        key = sample_key(random_below(&rig->random, 2 * POP_ROWS));
        look(&view, one_in(&rig->random, 2), one_in(&rig->random, 2) ? &key : NULL, 3);
    }
    rig_commit(rig, view.txn);
    workload_finish(rig, &model);
}

Test(scan, a_row_inserted_where_a_transaction_has_popped_is_a_conflict)
{
    for (int forward = 0; forward < 2; forward++) {
        struct model model;
        struct rig *rig = start_with_rows(&model);
        struct model popped = model_copy(&model);
        struct view view;
        require_ok(compare_open(rig, rig_begin(rig), model_find(&popped, MAIN_TABLE), &view));
        for (int i = 0; i < 100; i++)
            pop(&view, &popped, forward);
        lastro_bytes key = sample_key(forward ? 101 : 2 * POP_ROWS - 101);
        require_ok(workload_commit(rig, &model, change_put(MAIN_TABLE, key, text("phantom"))));
        require_status(await(rig, lastro_commit(view.txn)), LASTRO_CONFLICT);
        model_free(&popped);
        workload_finish(rig, &model);
    }
}
