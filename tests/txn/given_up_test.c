/* What is given up leaves nothing behind: a pending call, a savepoint, or a body that fails. */
#include <unistd.h>

#include "tests/engine/support/suite.h"
#include "tests/txn/support/scene.h"

TestSuite(given_up, .init = scene_set_up, .fini = scene_close);

/* Empties the cache. */
static void reopen(void)
{
    rig_reopen(scene.rig);
    scene_open_objects();
}

Test(given_up, a_read_that_is_issued_anew_fills_all_of_its_buffer)
{
    scene_store(ROW, 1);
    scene_store(BLOCK, 7);
    scene_store(BLOCK + 1, 8);
    reopen();
    require_equal(scene_stored(BLOCK), 7);

    int64_t blocks[2][BLOCK_BYTES / sizeof(int64_t)];
    int64_t value;
    lastro_txn *txn = scene_begin(.flags = LASTRO_READ_ONLY);
    require_waits(lastro_read(txn, scene.volume, 0, blocks, sizeof blocks));
    require_waits(item_read(txn, ROW, &value));
    memset(blocks, '#', sizeof blocks);
    require_ok(settled(lastro_read(txn, scene.volume, 0, blocks, sizeof blocks)));
    require_equal(blocks[0][0], 7);
    require_equal(blocks[1][0], 8);
}

Test(given_up, the_next_call_at_read_committed_sees_the_latest)
{
    scene_store(ROW, 1);
    scene_store(BLOCK, 7);
    reopen();
    int64_t value;
    lastro_txn *txn = scene_begin(.isolation = LASTRO_READ_COMMITTED);
    require_waits(item_read(txn, BLOCK, &value));
    scene_store(ROW, 2);
    require_equal(scene_value(txn, ROW), 2);
}

Test(given_up, the_next_call_has_a_deadline_of_its_own)
{
    lastro_txn *holder = scene_begin();
    require_ok(scene_write(holder, ROW, 1));
    require_ok(scene_write(holder, ROW + 1, 1));
    lastro_txn *txn = scene_begin(.lock_timeout_ms = 1);
    require_waits(item_write(txn, ROW, 2));
    usleep(3000);
    require_waits(item_write(txn, ROW + 1, 2));
}

Test(given_up, closing_a_cursor_withdraws_its_request)
{
    scene_store(ROW, 1);
    lastro_txn *holder = scene_begin();
    require_ok(scene_write(holder, ROW, 2));
    lastro_txn *txn = scene_begin();
    lastro_cursor *cursor;
    require_ok(settled(lastro_cursor_open(txn, scene.table, &cursor)));
    require_waits(settled(lastro_cursor_next(cursor, NULL, NULL)));
    lastro_cursor_close(cursor);
    require_equal(lastro_txn_state(txn), LASTRO_ACTIVE);
    require_equal(scene_locks(txn, LASTRO_ON_KEY).count, 0);
}

Test(given_up, a_savepoint_of_another_transaction_is_refused)
{
    lastro_txn *txns[] = {scene_begin(), scene_begin()};
    uint64_t savepoints[2];
    for (int i = 0; i < 2; i++)
        require_ok(lastro_savepoint(txns[i], &savepoints[i]));
    require_ok(scene_write(txns[1], ROW, 1));
    require_status(lastro_rollback_to(txns[1], savepoints[0]), LASTRO_INVALID);
    require_equal(scene_value(txns[1], ROW), 1);
}

static lastro_status insert_if_absent(lastro_txn *txn, void *arg)
{
    (void)arg;
    int64_t value;
    require_ok(item_read(txn, ROW, &value));
    require_ok(item_write(txn, ROW + 1, 1));
    return value ? LASTRO_EXISTS : item_write(txn, ROW, 1);
}

Test(given_up, a_failure_of_a_body_rests_only_on_what_is_durable)
{
    lastro_txn *writer = scene_begin(.flags = LASTRO_NO_FLUSH);
    uint64_t number;
    uint64_t durable;
    require_ok(scene_write(writer, ROW, 1));
    require_ok(settled(lastro_commit_numbered(writer, &number)));
    require_status(lastro_run(scene.rig->store, NULL, insert_if_absent, NULL), LASTRO_EXISTS);
    require_ok(lastro_durable_commit(scene.rig->store, &durable));
    require_equal(durable, number);
    require_equal(scene_stored(ROW + 1), 0);
}

static lastro_status hide_a_conflict(lastro_txn *txn, void *arg)
{
    unsigned *tries = arg;
    int64_t value;
    require_ok(item_read(txn, ROW, &value));
    if (++*tries == 1)
        scene_store(ROW, 5);
    return item_read(txn, ROW + 1, &value) == LASTRO_OK ? LASTRO_OK : LASTRO_NOT_FOUND;
}

Test(given_up, a_body_that_hides_a_conflict_is_run_again)
{
    unsigned tries = 0;
    require_ok(lastro_run(scene.rig->store, LASTRO_TXN_OPTIONS(.protocol = LASTRO_OPTIMISTIC),
                          hide_a_conflict, &tries));
    require_equal(tries, 2);
}

Test(given_up, a_long_write_from_another_buffer_starts_from_its_beginning)
{
    enum { BLOCKS = 8, BYTES = BLOCKS * BLOCK_BYTES };
    static uint8_t given_up[BYTES], wanted[BYTES], found[BYTES];
    memset(given_up, 'g', BYTES);
    memset(wanted, 'w', BYTES);
    scene_close();
    scene_open(.backend = BACKEND_STEPPED, .write_set_bytes = 2 * (uint64_t)BLOCK_BYTES);

    lastro_txn *holder = scene_begin();
    require_ok(scene_write(holder, BLOCK + BLOCKS - 1, 1));
    lastro_txn *txn = scene_begin();
    require_waits(settled(lastro_write(txn, scene.volume, 0, given_up, BYTES)));
    lastro_abort(holder);
    require_ok(settled(lastro_write(txn, scene.volume, 0, wanted, BYTES)));
    require_ok(settled(lastro_read(txn, scene.volume, 0, found, BYTES)));
    require(memcmp(found, wanted, BYTES) == 0, "the write that was given up has left bytes");
}

static lastro_status stop_listing(void *visits, const lastro_lock_info *lock)
{
    (void)lock;
    ++*(unsigned *)visits;
    return LASTRO_STOPPED;
}

Test(given_up, a_visitor_ends_the_listing_of_locks)
{
    unsigned visits = 0;
    require_ok(scene_write(scene_begin(), ROW, 1));
    require_ok(scene_write(scene_begin(), ROW + 1, 1));
    require_status(lastro_lock_list(scene.rig->store, stop_listing, &visits), LASTRO_STOPPED);
    require_equal(visits, 1);
}
