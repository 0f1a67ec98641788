/* Random transactions, with every answer compared with the model's, on every back end. */
#include "tests/engine/support/suite.h"
#include "tests/engine/support/workload.h"

enum { SNAPSHOTS = 3 };

/*
 * A round on a real file mostly waits for flushes, so the long runs are on the simulated disk. The
 * short ones start with a store that is already far larger than the cache.
 */
enum {
    SIMULATED_ROUNDS_PER_TIDE = SANITIZED ? 100 : 500,
    REAL_ROUNDS_PER_TIDE = SANITIZED ? 25 : 50,
    IMMEDIATE_ROUNDS_PER_TIDE = SANITIZED ? 15 : 100,
};

struct snapshot {
    lastro_txn *txn;
    struct model model;
};

struct run {
    struct rig *rig;
    struct workload workload;
    struct model model;
    struct snapshot snapshots[SNAPSHOTS];
    uint64_t most_used_bytes;
    size_t immediate_txns;
};

static bool sometimes(struct run *run, uint64_t cases)
{
    return one_in(&run->workload.random, cases);
}

static void read_something(struct run *run, lastro_txn *txn, const struct model *model,
                           bool writable)
{
    struct view view;
    require_ok(compare_open(run->rig, txn, workload_object(&run->workload, model), &view));
    if (view.table) {
        require_ok(compare_row(&view, workload_key(&run->workload), writable && sometimes(run, 3)));
    } else {
        uint64_t offset;
        size_t bytes;
        workload_range(&run->workload, view.object, &offset, &bytes);
        require_ok(compare_range(&view, offset, bytes));
    }
    if (sometimes(run, 20))
        require_ok(compare_names(run->rig, txn, model));
}

/* Moves a cursor about where the changes fall, and changes the table between its steps. */
static void walk(struct run *run, lastro_txn *txn, struct model *model, bool writable)
{
    struct view view;
    struct walker walker = {0};
    require_ok(compare_open(run->rig, txn, workload_object(&run->workload, model), &view));
    if (!view.table)
        return;
    require_ok(await(run->rig, lastro_cursor_open(txn, view.table, &walker.cursor)));
    bool forward = sometimes(run, 2);
    for (int steps = 0; steps == 0 || !sometimes(run, 25); steps++) {
        forward ^= sometimes(run, 5);
        if (sometimes(run, steps == 0 ? 2 : 15))
            require_ok(compare_seek(&view, &walker, workload_key(&run->workload)));
        else
            require_ok(compare_step(&view, &walker, forward));
        if (writable && sometimes(run, 3)) {
            struct change change = workload_change(&run->workload, model);
            if (change.verb < CHANGE_PUT)
                continue;
            if (change.kind == LASTRO_TABLE && walker.place == WALKER_ON &&
                change.verb != CHANGE_DELETE_RANGE && sometimes(run, 3))
                change.key = walker.key;
            workload_perform_both(run->rig, txn, model, change);
        }
    }
    if (sometimes(run, 2)) /* or else the transaction's end closes it */
        lastro_cursor_close(walker.cursor);
}

static bool is_varied(const struct run *run)
{
    return run->rig->options.write_set_bytes != 0;
}

static lastro_txn *begin(struct run *run)
{
    if (!is_varied(run))
        return rig_begin(run->rig);
    uint64_t *random = &run->workload.random;
    unsigned flags = sometimes(run, 2) ? LASTRO_IMMEDIATE : 0;
    lastro_isolation isolation = random_below(random, LASTRO_READ_UNCOMMITTED + 1);
    lastro_protocol protocol = random_below(random, LASTRO_TIMESTAMP + 1);
    /* It would see what is left of an aborted one. */
    if (isolation == LASTRO_READ_UNCOMMITTED)
        rig_sweep(run->rig);
    return rig_begin_as(run->rig, .flags = flags, .isolation = isolation, .protocol = protocol);
}

/* None of these takes a lock, and each must see only what is committed. */
static void look_on(struct run *run)
{
    static const lastro_txn_options readers[] = {
        {.flags = LASTRO_READ_ONLY},
        {.flags = LASTRO_READ_ONLY, .isolation = LASTRO_READ_COMMITTED},
        {.isolation = LASTRO_READ_COMMITTED},
        {.isolation = LASTRO_SNAPSHOT},
        {.protocol = LASTRO_OPTIMISTIC},
        {.protocol = LASTRO_OPTIMISTIC, .isolation = LASTRO_READ_UNCOMMITTED},
    };
    lastro_txn_options options = readers[random_below(&run->workload.random, COUNT_OF(readers))];
    lastro_txn *reader = rig_begin_with(run->rig, options);
    read_something(run, reader, &run->model, false);
    walk(run, reader, &run->model, false);
    require_ok(compare_names(run->rig, reader, &run->model));
    if (options.flags && sometimes(run, 10))
        require_ok(compare_snapshot(run->rig, reader, &run->model));
    lastro_abort(reader);
}

static void run_transaction(struct run *run)
{
    lastro_txn *txn = begin(run);
    struct model changed = model_copy(&run->model);
    uint64_t most = sometimes(run, 20) ? 600 : 40;
    for (uint64_t left = random_below(&run->workload.random, most); left > 0; left--) {
        if (sometimes(run, 40))
            walk(run, txn, &changed, true);
        else if (sometimes(run, 4))
            read_something(run, txn, &changed, true);
        else
            workload_perform_both(run->rig, txn, &changed,
                                  workload_change(&run->workload, &changed));
        rig_tick(run->rig);
        if (is_varied(run) && sometimes(run, 12))
            look_on(run);
    }
    lastro_info info = rig_info(run->rig);
    run->immediate_txns += info.immediate_txns > info.rollbacks;
    if (sometimes(run, is_varied(run) ? 4 : 10)) {
        lastro_abort(txn);
        model_free(&changed);
    } else {
        rig_commit(run->rig, txn);
        model_free(&run->model);
        run->model = changed;
    }
}

static void release_snapshot(struct run *run, struct snapshot *snapshot)
{
    if (!snapshot->txn)
        return;
    require_ok(compare_snapshot(run->rig, snapshot->txn, &snapshot->model));
    rig_commit(run->rig, snapshot->txn);
    model_free(&snapshot->model);
    snapshot->txn = NULL;
}

static void use_snapshot(struct run *run)
{
    struct snapshot *snapshot = &run->snapshots[random_below(&run->workload.random, SNAPSHOTS)];
    if (!snapshot->txn)
        *snapshot = (struct snapshot){rig_snapshot(run->rig), model_copy(&run->model)};
    read_something(run, snapshot->txn, &snapshot->model, false);
    walk(run, snapshot->txn, &snapshot->model, false);
    if (sometimes(run, 30))
        release_snapshot(run, snapshot);
}

static void reopen(struct run *run, lastro_mode mode)
{
    for (size_t i = 0; i < SNAPSHOTS; i++)
        release_snapshot(run, &run->snapshots[i]);
    run->rig->options.mode = mode;
    if (run->rig->disk && sometimes(run, 2))
        rig_crash(run->rig);
    else
        require_ok(rig_close(run->rig));
    require_ok(rig_open(run->rig));
    require_equal(rig_info(run->rig).mode, mode);
    compare_and_check(run->rig, &run->model);
}

static void stock_up(struct run *run)
{
    enum { ROWS = 1024 };
    uint64_t *random = &run->workload.random;
    lastro_txn *txn = rig_begin(run->rig);
    for (size_t i = 0; i < ROWS; i++) {
        lastro_bytes value = sample_noise(random, random_below(random, 2500));
        workload_perform_both(run->rig, txn, &run->model,
                              change_put(MAIN_TABLE, sample_key(i * SAMPLE_KEYS / ROWS), value));
    }
    workload_perform_both(run->rig, txn, &run->model,
                          change_write(MAIN_VOLUME, 0, sample_noise(random, 5 * MIB / 2)));
    rig_commit(run->rig, txn);
    run->most_used_bytes = rig_info(run->rig).used_bytes;
}

/* The store grows for two tides and shrinks for one. Every third tide is in the other mode. */
static void agrees_with_the_model(struct rig_options options)
{
    suite_skip_if_forbidden(options.backend);
    struct run run = {.rig = rig_start_with(options)};
    lastro_mode mode = options.mode;
    uint64_t variant = (uint64_t)options.backend << 8 | mode << 4 | options.calls;
    run.workload = (struct workload){.random = run.rig->random ^ variant, .largest_bytes = 300000};
    run.model = workload_start(run.rig);
    uint64_t empty_bytes = rig_info(run.rig).used_bytes;
    lastro_mode other_mode = mode == LASTRO_WAL ? LASTRO_SHADOW : LASTRO_WAL;
    size_t rounds = run.rig->disk ? SIMULATED_ROUNDS_PER_TIDE : REAL_ROUNDS_PER_TIDE;
    if (is_varied(&run))
        rounds = IMMEDIATE_ROUNDS_PER_TIDE;
    if (!run.rig->disk || SANITIZED || is_varied(&run))
        stock_up(&run);

    for (size_t tide = 0; tide < 1 + harness_scaled(2); tide++) {
        run.workload.shrinking = tide % 3 == 2;
        for (size_t round = 0; round < rounds; round++) {
            harness_context("tide %zu, round %zu", tide, round);
            run_transaction(&run);
            use_snapshot(&run);
            if (sometimes(&run, min_u64(50, rounds / 2)))
                require_ok(lastro_checkpoint(run.rig->store));
        }
        run.most_used_bytes = max_u64(run.most_used_bytes, rig_info(run.rig).used_bytes);
        compare_and_check(run.rig, &run.model);
        reopen(&run, tide % 3 == 0 ? other_mode : mode);
    }
    require(run.most_used_bytes - empty_bytes > 4 * SMALLEST_CACHE_BYTES,
            "the data was not far larger than the cache");
    require(!is_varied(&run) || run.immediate_txns > rounds, "few transactions turned immediate");
    model_free(&run.model);
    rig_finish(run.rig);
}

#define MODEL_TESTS(suite, backend)                                                                \
    TestInBothModes(suite, suite##_blocking_calls_agree_with_the_model)                            \
    {                                                                                              \
        agrees_with_the_model((struct rig_options){backend, CALLS_BLOCKING, .mode = mode});        \
    }                                                                                              \
    TestInBothModes(suite, suite##_queued_calls_agree_with_the_model)                              \
    {                                                                                              \
        agrees_with_the_model((struct rig_options){backend, CALLS_QUEUED, .mode = mode});          \
    }

MODEL_TESTS(simulated, BACKEND_STEPPED)
MODEL_TESTS(uring, BACKEND_URING)
MODEL_TESTS(aio, BACKEND_AIO)
MODEL_TESTS(sync, BACKEND_SYNC)

/* Each transaction draws its level and protocol. Half ask to be immediate, and most become so. */
TestInBothModes(immediate, blocking_calls_agree_with_the_model)
{
    agrees_with_the_model((struct rig_options){.mode = mode, .write_set_bytes = 8 * KIB});
}

TestInBothModes(immediate, queued_calls_agree_with_the_model)
{
    agrees_with_the_model(
        (struct rig_options){.calls = CALLS_QUEUED, .mode = mode, .write_set_bytes = 8 * KIB});
}

Test(immediate_wal, calls_beside_the_threads_of_the_store_agree_with_the_model)
{
    agrees_with_the_model((struct rig_options){BACKEND_SIMULATED, CALLS_POLLED, LASTRO_WAL,
                                               .write_set_bytes = 8 * KIB});
}
