/* Prepared transactions in a full store, without memory, and in a backup. */
#include <stdio.h>

#include "tests/engine/support/heap.h"
#include "tests/engine/support/pair.h"
#include "tests/engine/support/scratch.h"
#include "tests/engine/support/suite.h"

#define ID text("xa-1")

enum { VOLUMES = 300, LARGE_BLOCKS = 700 };

static lastro_status volume_in(lastro_txn *txn, unsigned number, lastro_volume **volume)
{
    char name[16];
    snprintf(name, sizeof name, "v%u", number);
    return lastro_volume_open_in(txn, name, LASTRO_CREATE, BLOCK_BYTES, volume);
}

static void fill_up(struct rig *rig, lastro_table *table)
{
    static const char value[8 * BLOCK_BYTES];
    uint64_t key = 0;
    for (size_t bytes = sizeof value; bytes >= 512; key++) {
        lastro_txn *txn = rig_begin(rig);
        require_ok(
            lastro_put(txn, table, (lastro_bytes){&key, sizeof key}, (lastro_bytes){value, bytes}));
        lastro_status status = lastro_commit(txn);
        require_status(status, status == LASTRO_OK ? LASTRO_OK : LASTRO_FULL);
        bytes /= status == LASTRO_OK ? 1 : 4;
    }
}

/* Its commit copies more headers than the reserve for deletes has blocks. */
static struct rig *prepare_and_fill_up(lastro_mode mode)
{
    static uint8_t large[LARGE_BLOCKS * BLOCK_BYTES];
    struct rig *rig = rig_start(.mode = mode, .capacity_bytes = 32 * MIB);
    lastro_table *table = rig_table(rig, "rows");
    lastro_volume *volume = rig_volume(rig, "large", sizeof large);
    lastro_txn *txn = rig_begin(rig);
    require_ok(lastro_write(txn, volume, 0, memset(large, 1, sizeof large), sizeof large));
    for (unsigned i = 0; i < VOLUMES; i++)
        require_ok(volume_in(txn, i, &volume));
    rig_commit(rig, txn);

    txn = rig_begin(rig);
    for (unsigned i = 0; i < VOLUMES; i++) {
        require_ok(volume_in(txn, i, &volume));
        require_ok(lastro_volume_resize(txn, volume, MIB));
    }
    require_ok(lastro_volume_drop(txn, "large"));
    require_ok(lastro_put(txn, table, text("key"), text("new")));
    require_ok(lastro_prepare(txn, ID));
    rig_crash(rig);
    require_ok(rig_open(rig));
    fill_up(rig, rig_table(rig, "rows"));
    return rig;
}

static void commit_and_finish(struct rig *rig)
{
    lastro_table *table = rig_table(rig, "rows");
    lastro_txn *snapshot = rig_snapshot(rig);
    rig_require_row(rig, table, "key", NULL);

    require_ok(lastro_resolve(rig->store, ID, true));
    lastro_abort(snapshot);
    rig_require_row(rig, table, "key", "new");
    uint64_t bytes;
    lastro_volume *volume;
    lastro_txn *txn = rig_snapshot(rig);
    require_ok(volume_in(txn, VOLUMES - 1, &volume));
    require_ok(lastro_volume_size(txn, volume, &bytes));
    require_equal(bytes, MIB);
    lastro_abort(txn);
    rig_finish(rig);
}

TestInBothModes(prepare, commits_in_a_full_store)
{
    commit_and_finish(prepare_and_fill_up(mode));
}

Test(prepare, commits_in_the_promoted_standby_of_a_full_store)
{
    struct rig *primary = prepare_and_fill_up(LASTRO_WAL);
    struct rig *standby = rig_create((struct rig_options){.capacity_bytes = 32 * MIB});
    require_ok(pair_link(primary, standby, 0));
    rig_finish(primary);
    require_ok(lastro_promote(standby->store, 0));
    fill_up(standby, rig_table(standby, "rows"));
    commit_and_finish(standby);
}

static lastro_txn *scan_and_put(struct rig *rig, lastro_table *table)
{
    lastro_cursor *cursor;
    lastro_txn *txn = rig_begin(rig);
    require_ok(lastro_cursor_open(txn, table, &cursor));
    require_status(lastro_cursor_seek(cursor, text("x"), NULL, NULL), LASTRO_NOT_FOUND);
    require_ok(lastro_put(txn, table, text("key"), text("new")));
    return txn;
}

static lastro_status ignore(void *arg, const lastro_prepared *prepared)
{
    (void)arg;
    (void)prepared;
    return LASTRO_OK;
}

/* A call either succeeds, or lacks memory and has done nothing. */
#define starved(call)                                                                              \
    ({                                                                                             \
        heap.armed = true;                                                                         \
        lastro_status outcome = (call);                                                            \
        heap.armed = false;                                                                        \
        require_status(outcome, outcome == LASTRO_OK ? LASTRO_OK : LASTRO_NO_MEMORY);              \
        outcome != LASTRO_OK;                                                                      \
    })

Test(prepare, a_call_that_lacks_memory_can_be_repeated_and_leaks_nothing)
{
    heap.has_failed = true;
    for (uint64_t turn = 0; heap.has_failed; turn++) {
        harness_context("allocation %" PRIu64, turn);
        int64_t held = heap.held;
        struct rig *rig = rig_start(.mode = LASTRO_WAL);
        lastro_table *table = rig_table(rig, "rows");
        heap.has_failed = false;
        heap.until_failure = turn;
        lastro_txn *txn = scan_and_put(rig, table);
        if (starved(lastro_prepare(txn, ID)))
            require_ok(lastro_prepare(scan_and_put(rig, table), ID));
        require_ok(rig_close(rig));
        if (starved(rig_open(rig)))
            require_ok(rig_open(rig));
        if (starved(lastro_prepared_list(rig->store, ignore, NULL)))
            require_ok(lastro_prepared_list(rig->store, ignore, NULL));
        if (starved(lastro_resolve(rig->store, ID, turn % 2)))
            require_ok(lastro_resolve(rig->store, ID, turn % 2));
        rig_require_row(rig, rig_table(rig, "rows"), "key", turn % 2 ? "new" : NULL);
        rig_finish(rig);
        require_equal(heap.held, held);
    }
}

TestInBothModes(prepare, is_in_doubt_in_a_restored_store)
{
    struct scratch scratch = scratch_create();
    struct rig *rig = rig_start(.mode = mode);
    lastro_table *table = rig_table(rig, "rows");
    require_ok(lastro_prepare(scan_and_put(rig, table), ID));
    require_ok(lastro_backup(rig->store, scratch.backups, NULL, NULL));
    rig_finish(rig);

    rig = rig_create((struct rig_options){0});
    require_ok(scratch_restore(&scratch, rig->disk, 0, NULL, NULL, NULL));
    require_ok(rig_open(rig));
    rig_require_row(rig, table = rig_table(rig, "rows"), "key", NULL);
    require_ok(lastro_resolve(rig->store, ID, true));
    rig_require_row(rig, table, "key", "new");
    rig_finish(rig);
    scratch_remove(scratch.top);
}
