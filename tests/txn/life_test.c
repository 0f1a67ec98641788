/* A transaction's states, its restarts, and its patience. */
#include "tests/engine/support/suite.h"
#include "tests/txn/support/scene.h"

TestSuite(life, .init = scene_set_up, .fini = scene_close);

#define require_state(txn, state) require_equal(lastro_txn_state(txn), state)

/* Changes what it has read. */
static void spoil(lastro_txn *txn)
{
    int64_t value = scene_value(txn, ROW);
    require_ok(scene_write(txn, BLOCK, 1));
    scene_store(ROW, value + 1);
}

Test(life, the_state_follows_the_calls)
{
    lastro_txn *holder = scene_begin(0);
    lastro_txn *txn = scene_begin(0);
    require_state(txn, LASTRO_ACTIVE);
    require_ok(scene_write(holder, ROW, 1));
    require_waits(scene_write(txn, ROW, 2));
    require_state(txn, LASTRO_WAITING);
    lastro_abort(holder);
    require_state(holder, LASTRO_ENDED);
    require_ok(scene_write(txn, ROW, 2));
    require_state(txn, LASTRO_ACTIVE);
    require_waits(lastro_commit(txn));
    require_state(txn, LASTRO_COMMITTING);
    require_ok(scene_commit(txn));
    require_state(txn, LASTRO_ENDED);
    require_state(NULL, LASTRO_ENDED);
}

Test(life, any_other_call_gives_up_a_pending_one)
{
    lastro_txn *holder = scene_begin(0);
    lastro_txn *txn = scene_begin(0);
    require_ok(scene_write(holder, ROW, 1));
    uint64_t point = 0;
    for (int call = 0; call < 6; call++) {
        harness_context("call %d", call);
        require_waits(scene_read(txn, ROW));
        require_ok(call == 0   ? scene_read(txn, BLOCK)
                   : call == 1 ? lastro_savepoint(txn, &point)
                   : call == 2 ? lastro_rollback_to(txn, point)
                   : call == 3 ? lastro_savepoint_release(txn, point)
                   : call == 4 ? lastro_lock(txn, NULL, 0)
                               : lastro_restart(txn));
        require_state(txn, LASTRO_ACTIVE);
        require_equal(scene_locks(txn, LASTRO_ON_KEY).count, 0);
    }
}

Test(life, a_failed_commit_ends_a_transaction_unless_it_is_restartable)
{
    lastro_txn *txn = scene_begin(.protocol = LASTRO_OPTIMISTIC);
    spoil(txn);
    require_status(scene_commit(txn), LASTRO_CONFLICT);
    require_state(txn, LASTRO_ENDED);

    txn = scene_begin(.protocol = LASTRO_OPTIMISTIC, .flags = LASTRO_RESTARTABLE);
    spoil(txn);
    require_status(scene_commit(txn), LASTRO_CONFLICT);
    require_state(txn, LASTRO_FAILED);
    require_status(scene_commit(txn), LASTRO_CONFLICT);
    require_ok(lastro_restart(txn));
    require_state(txn, LASTRO_ACTIVE);
    require_ok(scene_commit(txn));
    require_state(txn, LASTRO_ENDED);
    require_equal(scene_stored(BLOCK), 0);
}

Test(life, a_restart_undoes_all_and_keeps_the_age)
{
    lastro_txn *txn = scene_begin(.isolation = LASTRO_SNAPSHOT);
    lastro_txn *younger = scene_begin(0);
    uint64_t id = lastro_txn_id(txn);
    require(id > 0 && id < lastro_txn_id(younger), "the ids do not ascend");
    lastro_cursor *cursor;
    require_ok(settled(lastro_cursor_open(txn, scene.table, &cursor)));
    require_ok(scene_write(txn, ROW, 1));
    require_ok(lastro_lock(txn, &(lastro_lock_request){text("name"), LASTRO_LOCK_X}, 1));
    require_waits(scene_write(younger, ROW, 2));
    require_ok(lastro_restart(txn));
    require_equal(lastro_txn_id(txn), id);
    scene_require_no_locks(txn);
    require_ok(scene_write(younger, ROW, 2));
    require_ok(scene_commit(younger));
    require_equal(scene_value(txn, ROW), 0);
    require_ok(lastro_restart(txn));
    require_equal(scene_value(txn, ROW), 2);
}

Test(life, restarting_a_snapshot_renews_it)
{
    lastro_txn *txn = scene_begin(.flags = LASTRO_READ_ONLY);
    require_equal(lastro_txn_id(txn), 0);
    scene_store(ROW, 1);
    require_equal(scene_value(txn, ROW), 0);
    require_ok(lastro_restart(txn));
    require_equal(scene_value(txn, ROW), 1);
}

Test(life, after_two_conflicts_it_locks_what_it_reads_and_all_that_it_scans)
{
    lastro_txn *txn = scene_begin(.protocol = LASTRO_OPTIMISTIC, .flags = LASTRO_RESTARTABLE);
    for (int i = 0; i < 2; i++) {
        spoil(txn);
        require_status(scene_commit(txn), LASTRO_CONFLICT);
        require_ok(lastro_restart(txn));
    }
    require_ok(scene_read(txn, ROW));
    require_equal(scene_held(txn, LASTRO_ON_KEY), LASTRO_LOCK_S);
    lastro_cursor *cursor;
    require_ok(settled(lastro_cursor_open(txn, scene.table, &cursor)));
    require_ok(settled(lastro_cursor_next(cursor, NULL, NULL)));
    require_equal(scene_held(txn, LASTRO_ON_OBJECT), LASTRO_LOCK_S);
}

/* Under locks the row that it then gets is consistent with no state that its scan has seen. */
static lastro_status refuse_phantom(lastro_txn *txn, void *tries)
{
    lastro_cursor *cursor;
    require_ok(lastro_cursor_open(txn, scene.table, &cursor));
    bool is_empty = lastro_cursor_next(cursor, NULL, NULL) == LASTRO_NOT_FOUND;
    if ((*(int *)tries)++ == 0)
        scene_store(ROW, 1);
    return is_empty && scene_value(txn, ROW) ? LASTRO_CORRUPT : LASTRO_EXISTS;
}

Test(life, lastro_run_returns_no_failure_that_came_of_a_phantom)
{
    int tries = 0;
    require_status(lastro_run(scene.rig->store, NULL, refuse_phantom, &tries), LASTRO_EXISTS);
    require_equal(tries, 2);
}

Test(life_wounded, every_call_tells_of_the_wound)
{
    scene_open(.policy = LASTRO_WOUND_WAIT);
    lastro_lock_request name = {text("name"), LASTRO_LOCK_S};
    for (int call = 0; call < 7; call++) {
        harness_context("call %d", call);
        lastro_txn *older = scene_begin(0);
        lastro_txn *txn = scene_begin(0);
        uint64_t point;
        require_ok(scene_write(txn, ROW, 1));
        require_ok(lastro_lock(txn, &name, 1));
        require_ok(lastro_savepoint(txn, &point));
        require_waits(scene_write(older, ROW, 2));
        require_refusal(call == 0   ? scene_read(txn, ROW)
                        : call == 1 ? lastro_store_lock(txn, LASTRO_LOCK_IS)
                        : call == 2 ? lastro_lock(txn, &name, 1)
                        : call == 3 ? lastro_unlock(txn, name.name)
                        : call == 4 ? lastro_savepoint(txn, &point)
                        : call == 5 ? lastro_rollback_to(txn, point)
                                    : scene_commit(txn),
                        LASTRO_DEADLOCK, "wound");
        require_ok(scene_write(older, ROW, 2));
        lastro_abort(older);
        lastro_abort(txn);
    }
    scene_close();
}

/* ---- Timeouts. The holder never lets go, so these hold however slow the machine is. ---- */

enum wait { ON_KEY, ON_BLOCK, ON_TABLE, ON_STORE, ON_NAME, ON_COMMIT, ON_TURN, WAITS };

static const lastro_lock_request held_name = {{"name", 4}, LASTRO_LOCK_X};

static lastro_status wait_on(lastro_txn *txn, enum wait wait)
{
    switch (wait) {
    case ON_KEY:
        return item_write(txn, ROW, 2);
    case ON_BLOCK:
        return item_write(txn, BLOCK, 2);
    case ON_TABLE:
        return lastro_table_lock(txn, scene.table, LASTRO_LOCK_S);
    case ON_STORE:
        return lastro_store_lock(txn, LASTRO_LOCK_X);
    case ON_NAME:
        return lastro_lock(txn, &held_name, 1);
    default:
        return lastro_commit(txn);
    }
}

/* A threaded store is waited for through the queue's descriptor. */
static void await_tag(void *expected)
{
    void *tag = NULL;
    size_t count;
    if (scene.rig->options.backend == BACKEND_STEPPED)
        require_ok(lastro_queue_wait(scene.rig->queue, &tag, 1, -1, &count));
    else
        rig_wait(scene.rig, &tag, 1);
    require(tag == expected, "the tag has not come");
}

static void time_out_each_wait(enum rig_backend backend, bool blocking)
{
    scene_open(.backend = backend, .blocking = blocking);
    lastro_txn *first = scene_begin(.protocol = LASTRO_TIMESTAMP);
    lastro_txn *holder = scene_begin(0);
    require_ok(scene_write(holder, ROW, 1));
    require_ok(scene_write(holder, BLOCK, 1));
    require_ok(lastro_lock(holder, &held_name, 1));
    for (enum wait wait = 0; wait < WAITS; wait++) {
        harness_context("wait %d", wait);
        lastro_protocol protocol = wait < ON_COMMIT ? LASTRO_LOCKING : wait - ON_COMMIT + 1;
        lastro_txn *txn = scene_begin(.flags = LASTRO_RESTARTABLE, .protocol = protocol,
                                      .lock_timeout_ms = 2, .tag = &wait);
        for (int try = 0; try < 2; try++) {
            require_ok(scene_write(txn, wait == ON_COMMIT ? ROW : ROW + 1, 2));
            lastro_status status;
            while ((status = wait_on(txn, wait)) == LASTRO_PENDING)
                await_tag(&wait);
            require_refusal(status, LASTRO_TIMEOUT, "2 ms");
            require_state(txn, LASTRO_FAILED);
            scene_require_no_locks(txn);
            require_ok(lastro_restart(txn));
        }
        lastro_abort(txn);
    }
    lastro_abort(first);
    require_ok(scene_commit(holder));
    require_equal(scene_stored(ROW), 1);
    require_equal(scene_stored(ROW + 1), 0);
    scene_close();
}

Test(timeout, ends_a_blocking_wait)
{
    time_out_each_wait(BACKEND_SIMULATED, true);
    time_out_each_wait(BACKEND_STEPPED, true);
}

Test(timeout, ends_a_queued_wait)
{
    time_out_each_wait(BACKEND_STEPPED, false);
}

Test(timeout, makes_the_descriptor_readable)
{
    time_out_each_wait(BACKEND_SIMULATED, false);
}

Test(timeout, a_short_one_passes_a_long_one_which_then_gets_its_lock)
{
    scene_open(.backend = BACKEND_SIMULATED);
    lastro_txn *holder = scene_begin(0);
    lastro_txn *patient = scene_begin(.lock_timeout_ms = UINT64_MAX);
    lastro_txn *hasty = scene_begin(.lock_timeout_ms = 1);
    require_ok(scene_write(holder, ROW, 1));
    require_waits(item_write(patient, ROW, 2));
    require_status(scene_write(hasty, ROW, 3), LASTRO_TIMEOUT);
    lastro_abort(holder);
    require_ok(scene_write(patient, ROW, 2));
    require_ok(scene_commit(patient));
    scene_close();
}
