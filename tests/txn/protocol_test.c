/* What the protocols and the levels lock, and what they validate. */
#include "tests/engine/support/suite.h"
#include "tests/txn/support/scene.h"

TestSuite(protocol, .init = scene_set_up, .fini = scene_close);

/* Gives the status of the step that ends the scan. */
static lastro_status scan_to(lastro_txn *txn, unsigned from, unsigned last)
{
    lastro_cursor *cursor;
    lastro_bytes key;
    require_ok(settled(lastro_cursor_open(txn, scene.table, &cursor)));
    lastro_status status = settled(lastro_cursor_seek(cursor, item_key(from), &key, NULL));
    while (status == LASTRO_OK && bytes_compare(key, item_key(last)) < 0)
        status = settled(lastro_cursor_next(cursor, &key, NULL));
    lastro_cursor_close(cursor);
    return status;
}

Test(protocol, an_optimistic_transaction_holds_no_lock_before_its_commit)
{
    scene_store(ROW, 1);
    lastro_txn *txn = scene_begin(.protocol = LASTRO_OPTIMISTIC);
    lastro_bytes value;
    require_ok(scan_to(txn, ROW, ROW));
    require_ok(settled(lastro_get_for_update(txn, scene.table, item_key(ROW), &value)));
    for (unsigned item = ROW; item < ITEMS; item += ITEMS_EACH) {
        require_ok(scene_read(txn, item));
        require_ok(scene_write(txn, item + 1, 1));
    }
    require_ok(settled(lastro_table_drop(txn, "rows")));
    require_ok(settled(lastro_volume_resize(txn, scene.volume, 0)));
    scene_require_no_locks(NULL);
}

Test(protocol, an_optimistic_reader_passes_a_locking_writer_and_loses_if_that_commits)
{
    for (unsigned item = ROW; item < ITEMS; item += ITEMS_EACH) {
        lastro_txn *writer = scene_begin(0);
        lastro_txn *early = scene_begin(.protocol = LASTRO_OPTIMISTIC);
        lastro_txn *late = scene_begin(.protocol = LASTRO_OPTIMISTIC);
        require_ok(scene_write(writer, item, 1));
        require_ok(scene_write(early, item + 1, scene_value(early, item) + 5));
        require_ok(scene_write(late, item + 2, scene_value(late, item) + 5));
        require_ok(scene_commit(early));
        require_ok(scene_commit(writer));
        require_status(scene_commit(late), LASTRO_CONFLICT);
        require_equal(scene_stored(item + 1), 5);
        require_equal(scene_stored(item + 2), 0);
    }
}

Test(protocol, an_optimistic_commit_waits_for_a_locking_reader_and_is_validated_after)
{
    for (unsigned item = ROW; item < ITEMS; item += ITEMS_EACH) {
        lastro_txn *reader = scene_begin(0);
        lastro_txn *writer = scene_begin(.protocol = LASTRO_OPTIMISTIC);
        require_equal(scene_value(reader, item), 0);
        require_ok(scene_write(writer, item, scene_value(writer, item + 1) + 1));
        require_waits(scene_commit(writer));
        require_equal(scene_value(reader, item), 0);
        require_ok(scene_write(reader, item + 1, 1));
        require_ok(scene_commit(reader));
        require_status(scene_commit(writer), LASTRO_CONFLICT);
    }
}

Test(protocol, a_change_before_the_read_is_no_conflict)
{
    for (unsigned item = ROW; item < ITEMS; item += ITEMS_EACH) {
        lastro_txn *txn = scene_begin(.protocol = LASTRO_OPTIMISTIC);
        require_ok(scene_read(txn, item + 1));
        scene_store(item, 7);
        require_ok(scene_write(txn, item, scene_value(txn, item) + 1));
        scene_store(item + 2, 1);
        require_ok(scene_commit(txn));
        require_equal(scene_stored(item), 8);
    }
}

Test(protocol, a_short_scan_conflicts_with_inserts_into_its_range_alone)
{
    scene_store(ROW + 4, 1);
    scene_store(ROW + 8, 1);
    for (lastro_protocol protocol = 0; protocol <= LASTRO_OPTIMISTIC; protocol++) {
        for (unsigned item = ROW; item < ROW + 12; item++) {
            if (scene_stored(item))
                continue;
            harness_context("%s, item %u", scene_protocols[protocol], item);
            lastro_txn *txn = scene_begin(.protocol = protocol);
            require_ok(scan_to(txn, ROW + 2, ROW + 8));
            require_ok(scene_write(txn, BLOCK, 1));
            scene_store(item, 1);
            require_status(scene_commit(txn),
                           item >= ROW + 2 && item < ROW + 8 ? LASTRO_CONFLICT : LASTRO_OK);
            scene_store(item, 0);
        }
    }
}

Test(protocol, at_snapshot_the_first_committer_wins_whoever_began_first)
{
    for (lastro_protocol protocol = 0; protocol <= LASTRO_OPTIMISTIC; protocol++) {
        for (unsigned item = ROW; item < ITEMS; item += ITEMS_EACH) {
            for (int64_t value = 0; value < 2; value++) { /* deleting counts as writing */
                scene_store(item, 9);
                lastro_txn *older = scene_begin(.isolation = LASTRO_SNAPSHOT, .protocol = protocol);
                lastro_txn *other = scene_begin(.isolation = LASTRO_SNAPSHOT, .protocol = protocol);
                scene_store(item, value);
                require_ok(scene_write(older, item, 2));
                require_status(scene_commit(older), LASTRO_CONFLICT);
                require_ok(scene_write(other, item + 1, scene_value(other, item)));
                require_ok(scene_commit(other));
                require_equal(scene_stored(item), value);
                require_equal(scene_stored(item + 1), 9);
            }
        }
    }
}

Test(protocol, at_snapshot_a_waiting_writer_goes_on_if_the_first_aborts)
{
    for (unsigned item = ROW; item < ITEMS; item += ITEMS_EACH) {
        lastro_txn *one = scene_begin(.isolation = LASTRO_SNAPSHOT);
        lastro_txn *two = scene_begin(.isolation = LASTRO_SNAPSHOT);
        require_ok(scene_write(one, item, 1));
        require_waits(scene_write(two, item, 2));
        lastro_abort(one);
        require_ok(scene_write(two, item, 2));
        require_ok(scene_commit(two));
    }
}

Test(protocol, reading_for_update_stops_a_lost_update_at_every_level)
{
    for (lastro_protocol protocol = 0; protocol <= LASTRO_OPTIMISTIC; protocol++) {
        for (lastro_isolation level = 0; level < LEVELS; level++) {
            harness_context("%s, %s", scene_protocols[protocol], scene_levels[level]);
            scene_store(ROW, 1);
            lastro_txn *txn = scene_begin(.isolation = level, .protocol = protocol);
            lastro_txn *other = scene_begin(0);
            lastro_bytes value;
            require_ok(settled(lastro_get_for_update(txn, scene.table, item_key(ROW), &value)));
            require_ok(scene_write(txn, ROW, 2));
            if (protocol == LASTRO_LOCKING) {
                require_waits(scene_write(other, ROW, 3));
                require_ok(scene_commit(txn));
            }
            require_ok(scene_write(other, ROW, 3));
            require_ok(scene_commit(other));
            if (protocol == LASTRO_OPTIMISTIC)
                require_status(scene_commit(txn), LASTRO_CONFLICT);
            require_equal(scene_stored(ROW), 3);
        }
    }
}

Test(protocol, writing_parts_of_a_block_never_undoes_what_lies_between)
{
    for (lastro_protocol protocol = 0; protocol <= LASTRO_OPTIMISTIC; protocol++) {
        for (lastro_isolation level = 0; level < LEVELS; level++) {
            harness_context("%s, %s", scene_protocols[protocol], scene_levels[level]);
            scene_store(BLOCK, 0);
            lastro_txn *ends = scene_begin(.isolation = level, .protocol = protocol);
            lastro_txn *middle = scene_begin(.isolation = level, .protocol = protocol);
            require_ok(settled(lastro_write(middle, scene.volume, 1, "b", 1)));
            lastro_status early = settled(lastro_write(ends, scene.volume, 0, "a", 1));
            require_status(early, protocol == LASTRO_LOCKING ? LASTRO_PENDING : LASTRO_OK);
            require_ok(scene_commit(middle));
            settled(lastro_write(ends, scene.volume, 0, "a", 1));
            settled(lastro_write(ends, scene.volume, 2, "c", 1));
            bool goes_on = protocol == LASTRO_LOCKING && level != LASTRO_SNAPSHOT;
            require_status(scene_commit(ends), goes_on ? LASTRO_OK : LASTRO_CONFLICT);
            int64_t stored = scene_stored(BLOCK);
            require(memcmp(&stored, goes_on ? "abc" : "\0b\0", 3) == 0, "the block is wrong");
        }
    }
}

Test(protocol, a_read_only_transaction_follows_commits_only_at_the_two_lowest_levels)
{
    for (lastro_isolation level = 0; level < LEVELS; level++) {
        for (unsigned item = ROW; item < ITEMS; item += ITEMS_EACH) {
            scene_store(item, 1);
            lastro_txn *txn = scene_begin(.flags = LASTRO_READ_ONLY, .isolation = level);
            lastro_txn *writer = scene_begin(0);
            require_ok(scene_write(writer, item, 2));
            require_equal(scene_value(txn, item), 1);
            require_ok(scene_commit(writer));
            require_equal(scene_value(txn, item), level >= LASTRO_READ_COMMITTED ? 2 : 1);
            require_ok(scene_commit(txn));
        }
    }
}

Test(protocol, a_cursor_meets_what_was_committed_ahead_of_it_except_at_snapshot)
{
    for (unsigned manner = 0; manner < LEVELS * PROTOCOLS; manner++) {
        lastro_txn_options options = {.isolation = manner % LEVELS, .protocol = manner / LEVELS};
        harness_context("%s, %s", scene_levels[options.isolation],
                        scene_protocols[options.protocol]);
        scene_store(ROW, 1);
        scene_store(ROW + 1, 0);
        scene_store(ROW + 2, 1);
        lastro_txn *txn = scene_begin_with(options);
        lastro_cursor *cursor;
        lastro_bytes key;
        require_ok(settled(lastro_cursor_open(txn, scene.table, &cursor)));
        require_ok(settled(lastro_cursor_next(cursor, &key, NULL)));
        scene_store(ROW + 1, 1);
        require_ok(settled(lastro_cursor_next(cursor, &key, NULL)));
        bool is_snapshot =
            options.isolation == LASTRO_SNAPSHOT && options.protocol != LASTRO_TIMESTAMP;
        require_bytes(key, item_key(is_snapshot ? ROW + 2 : ROW + 1));
        require_ok(scene_write(txn, BLOCK, 1));
        require_ok(scene_commit(txn));
    }
}

Test(protocol, read_committed_follows_a_volume_that_is_resized_and_dropped)
{
    lastro_txn *txn = scene_begin(.isolation = LASTRO_READ_COMMITTED);
    require_ok(scene_read(txn, BLOCK + 1));
    lastro_txn *other = scene_begin(0);
    require_ok(settled(lastro_volume_resize(other, scene.volume, BLOCK_BYTES)));
    require_ok(scene_commit(other));
    require_status(scene_read(txn, BLOCK + 1), LASTRO_INVALID);
    other = scene_begin(0);
    require_ok(settled(lastro_volume_drop(other, "blocks")));
    require_ok(scene_commit(other));
    require_status(scene_read(txn, BLOCK), LASTRO_NOT_FOUND);
    require_status(scene_write(txn, BLOCK, 1), LASTRO_NOT_FOUND);
    require_ok(scene_commit(txn));
}

Test(protocol, a_new_name_is_a_phantom_for_one_that_has_listed_them)
{
    for (lastro_protocol protocol = 0; protocol <= LASTRO_OPTIMISTIC; protocol++) {
        lastro_txn *txn = scene_begin(.protocol = protocol);
        const char *name;
        require_ok(settled(lastro_list(txn, "blocks", &name, NULL)));
        require_ok(scene_write(txn, ROW, 1));
        rig_table(scene.rig, protocol == LASTRO_LOCKING ? "d" : "c");
        require_status(scene_commit(txn), LASTRO_CONFLICT);
    }
}

/* Deleting a missing key leaves a mark on the trail, and nothing in the store. */
static void lengthen_trail(size_t mebibytes)
{
    uint64_t key[LASTRO_MAX_KEY_BYTES / sizeof(uint64_t)] = {UINT64_MAX};
    for (size_t i = 0; i < mebibytes; i++) {
        lastro_txn *txn = scene_begin(0);
        require_ok(settled(lastro_table_lock(txn, scene.table, LASTRO_LOCK_X)));
        for (key[1] = 0; key[1] < MIB / sizeof key; key[1]++)
            require_ok(lastro_delete(txn, scene.table, (lastro_bytes){key, sizeof key}));
        require_ok(scene_commit(txn));
    }
}

Test(protocol, only_one_that_falls_64_mib_behind_fails_for_not_knowing)
{
    lastro_txn *txns[3];
    for (unsigned i = 0; i < 3; i++) {
        txns[i] = scene_begin(.protocol = LASTRO_OPTIMISTIC);
        require_ok(scene_write(txns[i], BLOCK + i, scene_value(txns[i], ROW) + 1));
    }
    lengthen_trail(58);
    require_ok(scene_commit(txns[0]));
    require_ok(scene_read(txns[1], ROW + 1));
    lengthen_trail(8);
    require_ok(scene_commit(txns[1]));
    require_refusal(scene_commit(txns[2]), LASTRO_CONFLICT, "too much");
}
