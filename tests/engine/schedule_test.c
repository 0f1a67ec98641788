/*
 * Exact interleavings of a few transactions on one queue of a stepped store. There, a call that
 * `await` leaves pending is certain to be waiting for another transaction.
 */
#include "tests/engine/support/suite.h"
#include "tests/engine/support/workload.h"

static struct rig *rig;
static lastro_table *table;
static lastro_txn *one;
static lastro_txn *two;

static void set_up(void)
{
    rig = rig_start(.calls = CALLS_QUEUED);
    table = rig_table(rig, "t");
    rig_put(rig, table, "x", "old");
    rig_put(rig, table, "y", "old");
    one = rig_begin(rig);
    two = rig_begin(rig);
}

/* Closing the queue ends the transactions that a test has left open. */
static void tear_down(void)
{
    rig_finish(rig);
}

TestSuite(schedule, .init = set_up, .fini = tear_down);

static lastro_status put(lastro_txn *txn, const char *key, const char *value)
{
    return await(rig, lastro_put(txn, table, text(key), text(value)));
}

/* If there is a value, it must be this one. */
static lastro_status get(lastro_txn *txn, const char *key, const char *expected)
{
    lastro_bytes value;
    lastro_status status = await(rig, lastro_get(txn, table, text(key), &value));
    if (status == LASTRO_OK)
        require_bytes(value, text(expected));
    return status;
}

Test(schedule, writers_of_different_keys_do_not_wait)
{
    require_ok(put(one, "x", "one"));
    require_ok(put(two, "y", "two"));
    rig_commit(rig, two);
    rig_commit(rig, one);
    rig_require_row(rig, table, "x", "one");
    rig_require_row(rig, table, "y", "two");
}

Test(schedule, a_reader_waits_for_a_writer_and_sees_its_commit)
{
    require_ok(put(one, "x", "draft"));
    require_status(get(two, "x", ""), LASTRO_PENDING);
    require_ok(put(one, "x", "new"));
    rig_commit(rig, one);
    require_ok(get(two, "x", "new"));
}

Test(schedule, a_reader_never_sees_what_is_aborted)
{
    require_ok(put(one, "x", "new"));
    require_status(get(two, "x", ""), LASTRO_PENDING);
    lastro_abort(one);
    require_ok(get(two, "x", "old"));
}

Test(schedule, a_key_that_was_found_missing_stays_missing)
{
    require_status(get(one, "z", ""), LASTRO_NOT_FOUND);
    require_status(put(two, "z", "new"), LASTRO_PENDING);
    require_status(get(one, "z", ""), LASTRO_NOT_FOUND);
    rig_commit(rig, one);
    require_ok(put(two, "z", "new"));
}

Test(schedule, a_later_reader_queues_behind_a_waiting_writer)
{
    lastro_txn *three = rig_begin(rig);
    require_ok(get(one, "x", "old"));
    require_status(put(two, "x", "new"), LASTRO_PENDING);
    require_status(get(three, "x", ""), LASTRO_PENDING);
    rig_commit(rig, one);
    require_ok(put(two, "x", "new"));
    rig_commit(rig, two);
    require_ok(get(three, "x", "new"));
}

Test(schedule, a_read_for_update_keeps_readers_out)
{
    lastro_bytes value;
    require_ok(await(rig, lastro_get_for_update(one, table, text("x"), &value)));
    require_status(get(two, "x", ""), LASTRO_PENDING);
    require_ok(put(one, "x", "new"));
    rig_commit(rig, one);
    require_ok(get(two, "x", "new"));
}

Test(schedule, a_snapshot_sees_what_was_committed_before_it_and_holds_nobody_up)
{
    require_ok(put(one, "x", "rolled back"));
    lastro_abort(one);
    require_ok(put(two, "x", "still open"));
    lastro_txn *snapshot = rig_snapshot(rig);
    require_ok(get(snapshot, "x", "old"));
    rig_commit(rig, two);
    rig_put(rig, table, "x", "later");
    require_ok(get(snapshot, "x", "old"));
    rig_require_row(rig, table, "x", "later");
}

/* `one` wants `first` and `two` wants `second`, and each has to wait for the other. */
static void require_one_victim(const char *first, const char *second)
{
    require_status(put(one, first, "won"), LASTRO_PENDING);
    bool two_lost = put(two, second, "won") == LASTRO_DEADLOCK;
    lastro_txn *victim = two_lost ? two : one;
    lastro_txn *winner = two_lost ? one : two;
    const char *prize = two_lost ? first : second;

    require_refusal(put(victim, two_lost ? second : first, "won"), LASTRO_DEADLOCK, "deadlock");
    require_status(get(victim, "elsewhere", ""), LASTRO_DEADLOCK);
    require_status(await(rig, lastro_commit(victim)), LASTRO_DEADLOCK);
    require_ok(put(winner, prize, "won"));
    rig_commit(rig, winner);
    rig_require_row(rig, table, prize, "won");
}

Test(schedule, a_deadlock_has_exactly_one_victim)
{
    require_ok(put(one, "x", "one"));
    require_ok(put(two, "y", "two"));
    require_one_victim("y", "x");
}

Test(schedule, one_of_two_upgrades_is_the_victim)
{
    require_ok(get(one, "x", "old"));
    require_ok(get(two, "x", "old"));
    require_one_victim("x", "x");
}

Test(schedule, waiting_without_a_cycle_is_no_deadlock)
{
    lastro_txn *three = rig_begin(rig);
    require_ok(get(two, "x", "old"));
    require_ok(get(three, "x", "old"));
    require_ok(put(three, "y", "three"));
    require_status(put(one, "x", "one"), LASTRO_PENDING);
    require_status(get(two, "y", ""), LASTRO_PENDING);
    rig_commit(rig, three);
    require_ok(get(two, "y", "three"));
    require_status(put(one, "x", "one"), LASTRO_PENDING);
    rig_commit(rig, two);
    require_ok(put(one, "x", "one"));
}

Test(schedule, a_drop_waits_for_users_and_later_users_find_nothing)
{
    lastro_txn *three = rig_begin(rig);
    require_ok(put(one, "x", "new"));
    require_status(await(rig, lastro_table_drop(two, "t")), LASTRO_PENDING);
    rig_commit(rig, one);
    require_ok(await(rig, lastro_table_drop(two, "t")));
    require_status(put(three, "y", "late"), LASTRO_PENDING);
    rig_commit(rig, two);
    require_status(put(three, "y", "late"), LASTRO_NOT_FOUND);
}

Test(schedule, a_range_delete_waits_for_writers_and_takes_their_rows)
{
    require_ok(put(one, "xx", "new"));
    require_status(await(rig, lastro_delete_range(two, table, text("x"), NULL)), LASTRO_PENDING);
    rig_commit(rig, one);
    require_ok(await(rig, lastro_delete_range(two, table, text("x"), NULL)));
    rig_commit(rig, two);
    rig_require_row(rig, table, "xx", NULL);
}

Test(schedule, a_write_that_waited_for_a_resize_meets_the_new_end)
{
    lastro_volume *volume = rig_volume(rig, "v", MIB);
    require_ok(await(rig, lastro_volume_resize(one, volume, KIB)));
    require_status(await(rig, lastro_write(two, volume, 2 * KIB, "late", 4)), LASTRO_PENDING);
    rig_commit(rig, one);
    require_status(await(rig, lastro_write(two, volume, 2 * KIB, "late", 4)), LASTRO_INVALID);
}

Test(schedule, two_creators_of_one_name_get_one_table)
{
    lastro_table *second;
    require_ok(await(rig, lastro_table_open_in(one, "new", LASTRO_CREATE, &table)));
    require_ok(put(one, "x", "one"));
    require_status(await(rig, lastro_table_open_in(two, "new", LASTRO_CREATE, &second)),
                   LASTRO_PENDING);
    rig_commit(rig, one);
    require_ok(await(rig, lastro_table_open_in(two, "new", LASTRO_CREATE, &second)));
    rig_commit(rig, two);
    rig_require_row(rig, second, "x", "one");
}

/* A scan may keep a writer waiting or fail at its own commit, but not miss what came before it. */
static void require_scan_is_protected(struct change intrusion)
{
    lastro_cursor *cursor;
    require_ok(await(rig, lastro_cursor_open(one, table, &cursor)));
    for (int row = 0; row < 3; row++)
        require_status(await(rig, lastro_cursor_next(cursor, NULL, NULL)),
                       row < 2 ? LASTRO_OK : LASTRO_NOT_FOUND);

    lastro_status intruded = workload_perform(rig, two, intrusion);
    if (intruded == LASTRO_OK)
        intruded = await(rig, lastro_commit(two));
    if (intruded != LASTRO_OK)
        require_status(intruded, LASTRO_PENDING);

    lastro_status status = put(one, "count", "2");
    if (status == LASTRO_OK)
        status = await(rig, lastro_commit(one));
    require_status(status, intruded == LASTRO_OK ? LASTRO_CONFLICT : LASTRO_OK);
}

Test(schedule, a_scan_is_protected_from_a_row_before_its_first)
{
    require_scan_is_protected(change_put("t", text(""), text("new")));
}

Test(schedule, a_scan_is_protected_from_a_row_between_two_others)
{
    require_scan_is_protected(change_put("t", text("xx"), text("new")));
}

Test(schedule, a_scan_is_protected_from_a_row_after_its_last)
{
    require_scan_is_protected(change_put("t", text("z"), text("new")));
}

Test(schedule, a_scan_is_protected_from_a_delete)
{
    require_scan_is_protected(change_delete("t", text("y")));
}

Test(schedule, a_scan_is_protected_from_a_range_delete)
{
    require_scan_is_protected(
        (struct change){CHANGE_DELETE_RANGE, LASTRO_TABLE, "t", .key = text("y")});
}

Test(schedule, aborting_a_call_that_waits_for_a_lock_lets_those_behind_it_go)
{
    lastro_txn *three = rig_begin(rig);
    require_ok(get(one, "x", "old"));
    require_status(put(two, "x", "new"), LASTRO_PENDING);
    require_status(get(three, "x", ""), LASTRO_PENDING);
    lastro_abort(two);
    require_ok(get(three, "x", "old"));
}

Test(schedule, a_snapshot_does_not_see_a_commit_that_is_not_yet_durable)
{
    require_ok(put(one, "x", "new"));
    require_status(lastro_commit(one), LASTRO_PENDING);
    struct rig *crashed = rig_clone(rig, 0);
    lastro_txn *snapshot = rig_snapshot(rig);
    rig_crash(crashed);
    require_ok(rig_open(crashed));
    rig_require_row(crashed, rig_table(crashed, "t"), "x", "old");
    rig_finish(crashed);
    require_ok(get(snapshot, "x", "old"));
}

/* Locks are released before the flush, so `two` may read what a crash can still take back. */
Test(schedule, what_a_committed_reader_saw_survives_a_crash)
{
    require_ok(put(one, "x", "new"));
    lastro_status status = lastro_commit(one);
    require(status == LASTRO_OK || status == LASTRO_PENDING, "%s", lastro_last_error());
    require_ok(get(two, "x", "new"));
    rig_commit(rig, two);
    rig_crash(rig);
    require_ok(rig_open(rig));
    rig_require_row(rig, rig_table(rig, "t"), "x", "new");
}
