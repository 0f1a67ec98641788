/* Many transactions in flight on one thread, and giving up on them half way. */
#include <poll.h>

#include "tests/engine/support/bank.h"
#include "tests/engine/support/history.h"
#include "tests/engine/support/suite.h"

static void keeps_256_in_flight(struct rig_options options)
{
    suite_skip_if_forbidden(options.backend);
    struct rig *rig = rig_start_with(options);
    struct bank bank = bank_open(rig, 4000, (int64_t[]){1000}, 1);
    bank_rush(&bank, (struct rush){.tellers = 256, .transfers = harness_scaled(8), .audits = 1});
    rig_reopen(rig);
    bank_close(&bank);
    rig_finish(rig);
}

TestInBothModes(queue, one_thread_keeps_256_transfers_in_flight)
{
    keeps_256_in_flight((struct rig_options){BACKEND_STEPPED, CALLS_QUEUED, .mode = mode});
}

TestInBothModes(queue, one_thread_keeps_256_transfers_in_flight_on_uring)
{
    keeps_256_in_flight((struct rig_options){BACKEND_URING, CALLS_QUEUED, .mode = mode});
}

Test(queue, an_event_loop_is_woken_on_uring)
{
    keeps_256_in_flight((struct rig_options){BACKEND_URING, .calls = CALLS_POLLED});
}

Test(queue, an_event_loop_is_woken_on_aio)
{
    keeps_256_in_flight((struct rig_options){BACKEND_AIO, .calls = CALLS_POLLED});
}

Test(queue, an_event_loop_is_woken_on_sync)
{
    keeps_256_in_flight((struct rig_options){BACKEND_SYNC, .calls = CALLS_POLLED});
}

Test(queue, an_idle_queue_times_out_and_leaves_an_event_loop_asleep)
{
    struct rig *rig = rig_start(.backend = BACKEND_FILE, .calls = CALLS_QUEUED);
    void *tag;
    for (int timeout_ms = 0; timeout_ms < 3; timeout_ms++) {
        size_t count = 1;
        require_ok(lastro_queue_wait(rig->queue, &tag, 1, timeout_ms, &count));
        require_equal(count, 0);
    }
    require_equal(poll(&(struct pollfd){lastro_queue_fd(rig->queue), POLLIN, 0}, 1, 0), 0);
    rig_finish(rig);
}

Test(queue, commits_in_flight_together_share_their_writes)
{
    enum { COMMITS = 100 };
    struct rig *rig = rig_start(.calls = CALLS_QUEUED);
    lastro_table *table = rig_table(rig, "t");
    lastro_txn *txns[COMMITS];
    for (size_t i = 0; i < COMMITS; i++) {
        txns[i] = rig_begin(rig);
        require_ok(await(rig, lastro_put(txns[i], table, sample_key(i), text("value"))));
    }
    uint64_t before = sim_disk_operations(rig->disk);
    for (size_t i = 0; i < COMMITS; i++)
        require_status(lastro_commit(txns[i]), LASTRO_PENDING);
    for (size_t i = 0; i < COMMITS; i++)
        rig_commit(rig, txns[i]);
    uint64_t operations = sim_disk_operations(rig->disk) - before;
    require(operations < COMMITS / 4, "%" PRIu64 " writes and flushes", operations);
    require_equal(rig_check(rig).rows, COMMITS);
    rig_finish(rig);
}

/* Takes a plan as far as it goes with so many waits. NULL if that was enough to commit it. */
static lastro_txn *start_and_lose_patience(struct rig *rig, struct history *history,
                                           struct plan *plan, uint64_t waits)
{
    lastro_txn *txn = rig_begin(rig);
    for (size_t step = 0; step <= plan->count;) {
        if (step == plan->count && !plan->ticket)
            plan->ticket = ++history->tickets;
        lastro_status status = step < plan->count
                                   ? change_perform(txn, &plan->changes[step], &plan->progress)
                                   : lastro_commit(txn);
        if (status == LASTRO_PENDING && waits-- == 0)
            return txn;
        if (status == LASTRO_PENDING) {
            require(rig_wait_any(rig), "the only transaction waits for ever");
            continue;
        }
        require_ok(status);
        plan->progress = (struct progress){0};
        step++;
    }
    plan->acknowledged = true;
    return NULL;
}

static void abandons_cleanly(struct rig_options options, bool by_closing_the_queue)
{
    struct rig *rig = rig_start_with(options);
    struct model model = history_start(rig);
    workload_run(rig, &model, 2000);
    rig_reopen(rig);
    struct workload workload = {rig->random, .largest_bytes = 200 * KIB, .data_only = true};
    struct history *history = history_create(min_u64(harness_scaled(150), SAMPLE_KEYS));
    history_fill(history, &workload, &model);
    for (size_t i = 0; i < history->count; i++) {
        lastro_txn *txn = start_and_lose_patience(rig, history, &history->plans[i],
                                                  random_below(&rig->random, 6));
        if (txn && by_closing_the_queue) {
            lastro_queue_close(rig->queue);
            require_ok(lastro_queue_open(rig->store, &rig->queue));
        } else if (txn) {
            lastro_abort(txn);
        }
    }
    rig_reopen(rig);
    history_judge(rig, history, &model);
    history_destroy(history);
    model_free(&model);
    rig_finish(rig);
}

TestInBothModes(queue, an_aborted_pending_call_or_commit_is_there_whole_or_not_at_all)
{
    abandons_cleanly((struct rig_options){BACKEND_STEPPED, CALLS_QUEUED, .mode = mode}, false);
    abandons_cleanly((struct rig_options){BACKEND_FILE, CALLS_QUEUED, .mode = mode}, false);
}

TestInBothModes(queue, closing_a_queue_aborts_its_pending_transactions)
{
    abandons_cleanly((struct rig_options){BACKEND_STEPPED, CALLS_QUEUED, .mode = mode}, true);
    abandons_cleanly((struct rig_options){BACKEND_FILE, CALLS_QUEUED, .mode = mode}, true);
}

Test(queue, closing_a_queue_releases_the_locks_of_its_open_transactions)
{
    struct rig *rig = rig_start(.calls = CALLS_QUEUED);
    lastro_table *table = rig_table(rig, "t");
    lastro_queue *other;
    lastro_txn *holder;
    require_ok(lastro_queue_open(rig->store, &other));
    require_ok(lastro_begin(rig->store, LASTRO_TXN_OPTIONS(.queue = other), &holder));
    lastro_status status;
    while ((status = lastro_put(holder, table, text("x"), text("lost"))) == LASTRO_PENDING)
        require_ok(lastro_queue_wait(other, &(void *){NULL}, 1, 0, &(size_t){0}));
    require_ok(status);

    lastro_txn *reader = rig_begin(rig);
    lastro_bytes value;
    require_status(await(rig, lastro_get(reader, table, text("x"), &value)), LASTRO_PENDING);
    lastro_queue_close(other);
    require(rig_wait_any(rig), "the reader is not woken");
    require_status(await(rig, lastro_get(reader, table, text("x"), &value)), LASTRO_NOT_FOUND);
    rig_finish(rig);
}

Test(queue, repeating_pending_calls_early_is_harmless)
{
    struct rig *rig = rig_start(.calls = CALLS_QUEUED);
    struct model model = workload_start(rig);
    workload_run(rig, &model, 2000);
    rig_reopen(rig);
    struct workload workload = {rig->random, .largest_bytes = 20 * KIB, .data_only = true};
    for (size_t round = 0; round < harness_scaled(200); round++) {
        struct change change = workload_change(&workload, &model);
        struct progress progress = {0};
        lastro_txn *txn = rig_begin(rig);
        lastro_status status = LASTRO_PENDING;
        for (int calls = 1; status == LASTRO_PENDING; calls++) {
            status = change_perform(txn, &change, &progress);
            if (status == LASTRO_PENDING && calls % 5 == 0)
                require(rig_wait_any(rig), "a change waits for ever");
        }
        require_ok(status);
        status = LASTRO_PENDING;
        for (int calls = 0; calls < 5 && status == LASTRO_PENDING; calls++)
            status = lastro_commit(txn);
        require_ok(status == LASTRO_PENDING ? await(rig, lastro_commit(txn)) : status);
        require_ok(model_apply(&model, &change));
    }
    workload_finish(rig, &model);
}

/* ---- Pending reads ---- */

Test(queue, a_queued_listing_of_a_damaged_catalog_ends)
{
    struct rig *rig = rig_start(.calls = CALLS_QUEUED, .mode = LASTRO_SHADOW);
    rig_table(rig, "a name to look for");
    require_ok(rig_close(rig));
    medium_spoil_holding(rig->media, DATA_FIRST_BLOCK, text("a name to look for"));
    require_ok(rig_open(rig));
    for (int writable = 0; writable < 2; writable++) {
        lastro_txn *txn = writable ? rig_begin(rig) : rig_snapshot(rig);
        const char *name;
        lastro_status status;
        for (int tries = 0; (status = lastro_list(txn, NULL, &name, NULL)) == LASTRO_PENDING;)
            require(++tries < 100 && rig_wait_any(rig), "the listing is pending for ever");
        require_status(status, LASTRO_CORRUPT);
        lastro_abort(txn);
    }
    rig_destroy(rig);
}

Test(queue, a_pending_seek_keeps_a_key_that_its_own_cursor_gave)
{
    struct rig *rig = rig_start(.calls = CALLS_QUEUED);
    struct model model = workload_start(rig);
    const struct change changes[] = {
        change_put(MAIN_TABLE, sample_key(0), text("target")),
        change_put(MAIN_TABLE, text("target"), sample_noise(&rig->random, 9000)),
    };
    for (size_t i = 0; i < COUNT_OF(changes); i++)
        require_ok(workload_commit(rig, &model, changes[i]));
    for (size_t i = 1; i < 100; i++)
        require_ok(workload_commit(
            rig, &model, change_put(MAIN_TABLE, sample_key(i), sample_noise(&rig->random, 200))));
    for (int writable = 0; writable < 2; writable++) {
        rig_reopen(rig);
        lastro_txn *txn = writable ? rig_begin(rig) : rig_snapshot(rig);
        lastro_cursor *cursor;
        lastro_bytes key;
        lastro_bytes value;
        lastro_bytes from;
        lastro_table *table = rig_table(rig, MAIN_TABLE);
        require_ok(await(rig, lastro_cursor_open(txn, table, &cursor)));
        require_ok(await(rig, lastro_cursor_next(cursor, NULL, &from)));
        require_status(lastro_cursor_seek(cursor, from, &key, &value), LASTRO_PENDING);
        require_ok(await(rig, lastro_cursor_seek(cursor, from, &key, &value)));
        require_bytes(key, changes[1].key);
        require_bytes(value, changes[1].data);
        lastro_abort(txn);
    }
    workload_finish(rig, &model);
}

/* There are more such reads than the cache has buffers. A failure shows as a hang. */
Test(queue, reads_pending_on_idle_queues_leave_the_cache_to_others, .timeout = 120)
{
    enum { QUEUES = 300, BLOCKS = 400 };
    struct rig *rig = rig_start(.backend = BACKEND_SIMULATED);
    struct model model = workload_start(rig);
    lastro_bytes data = sample_noise(&rig->random, BLOCKS * BLOCK_BYTES);
    require_ok(workload_commit(rig, &model, change_write(MAIN_VOLUME, 0, data)));
    rig_reopen(rig);
    struct view view;
    lastro_txn *snapshot = rig_snapshot(rig);
    require_ok(compare_open(rig, snapshot, model_find(&model, MAIN_VOLUME), &view));
    lastro_queue *queues[QUEUES];
    uint8_t bytes[QUEUES];
    for (size_t i = 0; i < QUEUES; i++) {
        /* This also brings in the map, so that the queued read gets as far as its page. */
        require_ok(compare_range(&view, (QUEUES + i % (BLOCKS - QUEUES)) * BLOCK_BYTES, 1));
        require_ok(compare_range(&view, (i / 128 * 128 + 126) * BLOCK_BYTES, 1));
        lastro_txn *txn;
        require_ok(lastro_queue_open(rig->store, &queues[i]));
        require_ok(lastro_begin(
            rig->store, LASTRO_TXN_OPTIONS(.flags = LASTRO_READ_ONLY, .queue = queues[i]), &txn));
        lastro_status status = lastro_read(txn, view.volume, i * BLOCK_BYTES, &bytes[i], 1);
        require(status == LASTRO_OK || status == LASTRO_PENDING, "%s", lastro_last_error());
    }
    lastro_abort(snapshot);
    require_ok(workload_commit(rig, &model, change_write(MAIN_VOLUME, GIB, data)));
    for (size_t i = 0; i < QUEUES; i++)
        lastro_queue_close(queues[i]);
    workload_finish(rig, &model);
}
