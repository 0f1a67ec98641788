/* lastro_run: what it restarts, and what it gives back. */
#include <pthread.h>

#include "tests/engine/support/suite.h"

struct attempts {
    lastro_table *table;
    const lastro_status *results;
    int made;
};

/* Attempt 0 writes the row "0", and so on. */
static lastro_status attempt(lastro_txn *txn, void *arg)
{
    struct attempts *attempts = arg;
    const char key[] = {(char)('0' + attempts->made), 0};
    lastro_status status = lastro_put(txn, attempts->table, text(key), text("written"));
    return status == LASTRO_OK ? attempts->results[attempts->made++] : status;
}

Test(run, restarts_after_each_retryable_status_and_keeps_only_the_last_attempt)
{
    struct rig *rig = rig_start(.mode = LASTRO_WAL);
    const lastro_status results[] = {LASTRO_CONFLICT, LASTRO_DEADLOCK, LASTRO_TIMEOUT,
                                     LASTRO_EXPIRED, LASTRO_OK};
    struct attempts attempts = {rig_table(rig, "t"), results, 0};
    require_ok(lastro_run(rig->store, NULL, attempt, &attempts));
    rig_require_row(rig, attempts.table, "4", "written");
    require_equal(rig_check(rig).rows, 1);
    rig_finish(rig);
}

Test(run, aborts_on_any_other_failure_and_returns_it)
{
    struct rig *rig = rig_start(.mode = LASTRO_WAL);
    struct attempts attempts = {rig_table(rig, "t"), (lastro_status[]){LASTRO_EXISTS}, 0};
    require_status(lastro_run(rig->store, NULL, attempt, &attempts), LASTRO_EXISTS);
    require_equal(attempts.made, 1);
    rig_require_row(rig, attempts.table, "0", NULL);
    rig_finish(rig);
}

Test(run, passes_its_options_on_but_refuses_a_queue)
{
    struct rig *rig = rig_start(.calls = CALLS_QUEUED);
    struct attempts attempts = {rig_table(rig, "t"), (lastro_status[]){LASTRO_OK}, 0};
    require_status(
        lastro_run(rig->store, LASTRO_TXN_OPTIONS(.flags = LASTRO_READ_ONLY), attempt, &attempts),
        LASTRO_DENIED);
    require_refusal(
        lastro_run(rig->store, LASTRO_TXN_OPTIONS(.queue = rig->queue), attempt, &attempts),
        LASTRO_INVALID, "queue");
    require_equal(attempts.made, 0);
    rig_finish(rig);
}

struct rival {
    lastro_store *store;
    lastro_table *table;
    pthread_barrier_t *both_hold_one;
    const char *first;
    const char *second;
    int attempts;
};

static lastro_status take_both(lastro_txn *txn, void *arg)
{
    struct rival *rival = arg;
    lastro_status status = lastro_put(txn, rival->table, text(rival->first), text(rival->first));
    if (rival->attempts++ == 0)
        pthread_barrier_wait(rival->both_hold_one);
    if (status != LASTRO_OK)
        return status;
    return lastro_put(txn, rival->table, text(rival->second), text(rival->first));
}

static void *compete(void *arg)
{
    struct rival *rival = arg;
    require_ok(lastro_run(rival->store, NULL, take_both, rival));
    return NULL;
}

Test(run, threads_in_a_deadlock_both_commit_after_a_restart)
{
    struct rig *rig = rig_start(.backend = BACKEND_SIMULATED);
    lastro_table *table = rig_table(rig, "t");
    pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, NULL, 2);
    for (size_t round = 0; round < harness_scaled(100); round++) {
        struct rival one = {rig->store, table, &barrier, "x", "y", 0};
        struct rival two = {rig->store, table, &barrier, "y", "x", 0};
        pthread_t thread;
        require_equal(pthread_create(&thread, NULL, compete, &one), 0);
        compete(&two);
        pthread_join(thread, NULL);
        require(one.attempts + two.attempts > 2, "there was no victim");

        lastro_txn *snapshot = rig_snapshot(rig);
        lastro_bytes last;
        require_ok(lastro_get(snapshot, table, text("x"), &last));
        rig_require_row(rig, table, "y", bytes_compare(last, text("x")) == 0 ? "x" : "y");
        lastro_abort(snapshot);
    }
    pthread_barrier_destroy(&barrier);
    rig_finish(rig);
}
