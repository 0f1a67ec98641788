/* Savepoints, against a stack of models. */
#include "tests/engine/support/suite.h"
#include "tests/engine/support/workload.h"
#include "tests/txn/support/scene.h"

TestSuite(savepoint, .init = scene_set_up, .fini = scene_close);

enum { MAX_DEPTH = 6, STEPS = 150 };

struct trial {
    struct workload workload;
    lastro_txn *txn;
    struct model model;
    struct walker walker; /* on the main table, through every rollback */

    size_t depth;
    struct {
        uint64_t number;
        struct model model;
        size_t changes;
    } points[MAX_DEPTH];
    uint64_t dead[STEPS];
    size_t dead_count;
    struct change changes[STEPS];
    size_t change_count;
};

static uint64_t below(struct trial *trial, uint64_t bound)
{
    return random_below(&trial->workload.random, bound);
}

static void walk(const struct view *view, struct walker *walker, bool forward)
{
    for (int i = 0; i < 3; i++)
        require_ok(compare_step(view, walker, forward));
}

/* Reads where a change was made, whether it still stands or not. */
static void compare_near(struct trial *trial, const struct change *change)
{
    const struct object *object = model_find(&trial->model, change->name);
    if (!object)
        return;
    struct view view;
    require_ok(compare_open(scene.rig, trial->txn, object, &view));
    if (view.volume) {
        uint64_t offset = change->verb == CHANGE_RESIZE ? change->bytes : change->offset;
        offset = min_u64(offset - min_u64(offset, 100), object->bytes);
        require_ok(compare_range(&view, offset, min_u64(3 * BLOCK_BYTES, object->bytes - offset)));
        return;
    }
    struct walker walker = {0};
    require_ok(compare_row(&view, change->key, false));
    require_ok(settled(lastro_cursor_open(trial->txn, view.table, &walker.cursor)));
    require_ok(compare_seek(&view, &walker, change->key));
    walk(&view, &walker, below(trial, 2));
    lastro_cursor_close(walker.cursor);
}

static void move_cursor(struct trial *trial)
{
    struct view view;
    require_ok(compare_open(scene.rig, trial->txn, model_find(&trial->model, MAIN_TABLE), &view));
    if (!trial->walker.cursor)
        require_ok(settled(lastro_cursor_open(trial->txn, view.table, &trial->walker.cursor)));
    if (below(trial, 2))
        require_ok(compare_seek(&view, &trial->walker, workload_key(&trial->workload)));
    walk(&view, &trial->walker, below(trial, 2));
}

static void take_point(struct trial *trial)
{
    if (trial->depth == MAX_DEPTH)
        return;
    require_ok(lastro_savepoint(trial->txn, &trial->points[trial->depth].number));
    trial->points[trial->depth].model = model_copy(&trial->model);
    trial->points[trial->depth++].changes = trial->change_count;
}

static void keep_points(struct trial *trial, size_t depth)
{
    while (trial->depth > depth) {
        trial->dead[trial->dead_count++] = trial->points[--trial->depth].number;
        model_free(&trial->points[trial->depth].model);
    }
}

static void roll_back(struct trial *trial, size_t index)
{
    require_ok(lastro_rollback_to(trial->txn, trial->points[index].number));
    keep_points(trial, index + 1);
    model_free(&trial->model);
    trial->model = model_copy(&trial->points[index].model);
    require_ok(compare_names(scene.rig, trial->txn, &trial->model));
    while (trial->change_count > trial->points[index].changes)
        compare_near(trial, &trial->changes[--trial->change_count]);
}

static void take_step(struct trial *trial)
{
    uint64_t choice = below(trial, 100);
    if (choice < 10) {
        take_point(trial);
    } else if (choice < 17 && trial->depth) {
        roll_back(trial, below(trial, trial->depth));
    } else if (choice < 20 && trial->depth) {
        size_t index = below(trial, trial->depth);
        require_ok(lastro_savepoint_release(trial->txn, trial->points[index].number));
        keep_points(trial, index);
    } else if (choice < 23 && trial->dead_count) {
        uint64_t dead = trial->dead[below(trial, trial->dead_count)];
        require_refusal(lastro_rollback_to(trial->txn, dead), LASTRO_INVALID, "savepoint");
        require_refusal(lastro_savepoint_release(trial->txn, dead), LASTRO_INVALID, "savepoint");
    } else if (choice < 30) {
        move_cursor(trial);
    } else if (choice < 35 && trial->change_count) {
        compare_near(trial, &trial->changes[below(trial, trial->change_count)]);
    } else {
        struct change change = workload_change(&trial->workload, &trial->model);
        trial->changes[trial->change_count++] = change;
        workload_perform_both(scene.rig, trial->txn, &trial->model, change);
    }
}

/* With a budget for the write set, a quarter are immediate from the start and a quarter abort. */
static void agree_with_the_model(struct rig_options options, size_t rounds)
{
    scene.rig = rig_start_with(options);
    struct model model = workload_start(scene.rig);
    uint64_t random = harness_seed() + options.mode + options.write_set_bytes;
    for (size_t round = 0; round < harness_scaled(rounds); round++) {
        unsigned flags = options.write_set_bytes && one_in(&random, 4) ? LASTRO_IMMEDIATE : 0;
        harness_context("round %zu", round);
        /* It would see what is left of an aborted one. */
        if (round % LEVELS == LASTRO_READ_UNCOMMITTED)
            rig_sweep(scene.rig);
        struct trial trial = {
            .workload = {random_next(&random), 20 * KIB, .shrinking = round % 4 == 3},
            .txn = scene_begin(.flags = flags, .isolation = round % LEVELS,
                               .protocol = round % PROTOCOLS),
            .model = model_copy(&model),
        };
        for (size_t step = 0; step < STEPS; step++)
            take_step(&trial);
        keep_points(&trial, 0);
        if (options.write_set_bytes && one_in(&random, 4)) {
            require_ok(compare_store(scene.rig, &model));
            lastro_abort(trial.txn);
            model_free(&trial.model);
        } else {
            require_ok(scene_commit(trial.txn));
            model_free(&model);
            model = trial.model;
        }
        if (round % 8 == 0)
            require_ok(compare_store(scene.rig, &model));
    }
    rig_crash(scene.rig);
    require_ok(rig_open(scene.rig));
    compare_and_check(scene.rig, &model);
    model_free(&model);
    scene_close();
}

TestInBothModes(savepoint_random, rollbacks_agree_with_the_model)
{
    agree_with_the_model((struct rig_options){.calls = CALLS_QUEUED, .mode = mode}, 150);
}

TestInBothModes(savepoint_random, rollbacks_across_the_switch_to_immediate_agree_with_the_model)
{
    for (uint64_t budget = 512; budget <= 32 * KIB; budget *= 8)
        for (enum calls calls = CALLS_BLOCKING; calls <= CALLS_QUEUED; calls++)
            agree_with_the_model((struct rig_options){.calls = calls,
                                                      .mode = mode,
                                                      .write_set_bytes = budget + calls},
                                 15);
}

static uint64_t point_in(lastro_txn *txn)
{
    uint64_t point;
    require_ok(lastro_savepoint(txn, &point));
    return point;
}

Test(savepoint, locks_and_reads_outlast_a_rollback)
{
    lastro_txn *locking = scene_begin(0);
    lastro_txn *optimistic = scene_begin(.protocol = LASTRO_OPTIMISTIC);
    uint64_t points[] = {point_in(locking), point_in(optimistic)};
    require_ok(scene_write(locking, ROW, 1));
    require_ok(scene_read(optimistic, ROW + 1));
    require_ok(lastro_rollback_to(locking, points[0]));
    require_ok(lastro_rollback_to(optimistic, points[1]));
    require_waits(scene_read(scene_begin(0), ROW));
    require_ok(scene_write(optimistic, BLOCK, 1));
    scene_store(ROW + 1, 1);
    require_status(scene_commit(optimistic), LASTRO_CONFLICT);
}

Test(savepoint, a_handle_whose_creation_is_undone_names_nothing)
{
    lastro_txn *txn = scene_begin(0);
    uint64_t point = point_in(txn);
    lastro_table *undone;
    lastro_table *kept;
    require_ok(settled(lastro_table_open_in(txn, "new", LASTRO_CREATE, &undone)));
    require_ok(settled(lastro_put(txn, undone, text("undone"), text("v"))));
    require_ok(lastro_rollback_to(txn, point));
    require_ok(settled(lastro_table_open_in(txn, "new", LASTRO_CREATE, &kept)));
    require_status(settled(lastro_put(txn, undone, text("k"), text("v"))), LASTRO_NOT_FOUND);
    require_ok(scene_commit(txn));
    rig_require_row(scene.rig, kept, "undone", NULL);
    require_equal(rig_check(scene.rig).tables, 2);
}

Test(savepoint, rows_that_a_cursor_has_skipped_as_deleted_come_back)
{
    for (unsigned item = ROW; item < ROW + 20; item++)
        scene_store(item, 1);
    lastro_txn *txn = scene_begin(0);
    uint64_t point = point_in(txn);
    for (unsigned item = ROW; item < ROW + 19; item++)
        require_ok(scene_write(txn, item, 0));
    lastro_cursor *cursor;
    lastro_bytes key;
    require_ok(settled(lastro_cursor_open(txn, scene.table, &cursor)));
    require_ok(settled(lastro_cursor_next(cursor, &key, NULL)));
    require_bytes(key, item_key(ROW + 19));
    require_ok(lastro_rollback_to(txn, point));
    require_ok(scene_write(txn, ROW, 0));
    require_ok(settled(lastro_cursor_seek(cursor, item_key(ROW), &key, NULL)));
    require_bytes(key, item_key(ROW + 1));
}

Test(savepoint, a_restart_or_an_end_ends_them_all)
{
    for (unsigned flags = 0; flags <= LASTRO_READ_ONLY; flags += LASTRO_READ_ONLY) {
        lastro_txn *txn = scene_begin(.flags = flags);
        uint64_t first = point_in(txn);
        require_ok(lastro_rollback_to(txn, first));
        require_ok(lastro_restart(txn));
        uint64_t second = point_in(txn);
        require_status(lastro_rollback_to(txn, first), LASTRO_INVALID);
        require_ok(scene_commit(txn));
        txn = scene_begin(.flags = flags);
        require_status(lastro_rollback_to(txn, second), LASTRO_INVALID);
        require_status(lastro_rollback_to(txn, 0), LASTRO_INVALID);
        lastro_abort(txn);
    }
}

Test(savepoint, a_transaction_that_has_undone_everything_commits_nothing)
{
    uint64_t before = rig_info(scene.rig).commit;
    lastro_txn *txn = scene_begin(0);
    uint64_t point = point_in(txn);
    require_ok(scene_write(txn, ROW, 1));
    require_ok(settled(lastro_volume_resize(txn, scene.volume, 100)));
    require_ok(settled(lastro_table_drop(txn, "rows")));
    require_ok(lastro_rollback_to(txn, point));
    require_ok(scene_commit(txn));
    require_equal(rig_info(scene.rig).commit, before);
}
