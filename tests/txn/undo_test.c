/* Losers: their rollback in the background, under their locks, and crashes in the course of it. */
#include <stdlib.h>

#include "engine/store.h"
#include "tests/engine/support/suite.h"
#include "tests/engine/support/workload.h"
#include "tests/txn/support/scene.h"

/* The loser has the items from 0 up, rows and then blocks: enough for several batches of each. */
enum { LOST_ROWS = 2100, LOST_BLOCKS = 24, LOST = LOST_ROWS + LOST_BLOCKS };
/* What it does to an item, by the remainder of its number. */
enum { OVERWRITES, ADDS, REMOVES, DEEDS };

static struct rig *rig;
static struct model committed;
static lastro_bytes old_value, lost_value, new_value;

static lastro_bytes key_of(size_t row)
{
    static uint8_t keys[LOST_ROWS][2];
    keys[row][0] = row >> 8;
    keys[row][1] = row & 0xff;
    return (lastro_bytes){keys[row], 2};
}

static uint64_t offset_of(size_t item)
{
    return (item - LOST_ROWS) * BLOCK_BYTES;
}

/* An empty value removes the item. */
static struct change change_of(size_t item, lastro_bytes value)
{
    if (item >= LOST_ROWS)
        return value.size ? change_write(MAIN_VOLUME, offset_of(item), value)
                          : change_discard(MAIN_VOLUME, offset_of(item), BLOCK_BYTES);
    return value.size ? change_put(MAIN_TABLE, key_of(item), (lastro_bytes){value.data, 8})
                      : change_delete(MAIN_TABLE, key_of(item));
}

static lastro_bytes unless(bool is_missing, lastro_bytes value)
{
    return is_missing ? (lastro_bytes){0} : value;
}

static lastro_txn *begin_loser(void)
{
    return rig_begin_as(rig, .flags = LASTRO_IMMEDIATE);
}

/* Its commit also flushes all that was applied before it. */
static void commit_elsewhere(void)
{
    require_ok(
        workload_commit(rig, &committed, change_put(MAIN_TABLE, text("zz"), sample_unique())));
}

/* Gives a transaction whose changes are all applied and durable. The sweep moves only if asked. */
static lastro_txn *start(lastro_mode mode, enum rig_backend backend, enum calls calls)
{
    rig = scene.rig = rig_start(.mode = mode, .backend = backend, .holds_sweep = true,
                                .write_set_bytes = 32 * KIB);
    old_value = sample_noise(&rig->random, BLOCK_BYTES);
    lost_value = sample_noise(&rig->random, BLOCK_BYTES);
    new_value = sample_noise(&rig->random, BLOCK_BYTES);
    committed = workload_start(rig);
    lastro_txn *txn = rig_begin(rig);
    for (size_t item = 0; item < LOST; item++)
        if (item % DEEDS != ADDS)
            workload_perform_both(rig, txn, &committed, change_of(item, old_value));
    rig_commit(rig, txn);
    rig_sweep(rig);

    txn = begin_loser();
    for (size_t item = 0; item < LOST; item++)
        require_ok(workload_perform(rig, txn,
                                    change_of(item, unless(item % DEEDS == REMOVES, lost_value))));
    commit_elsewhere();
    rig->options.calls = calls;
    return txn;
}

static void crash_with(lastro_txn *loser)
{
    sim_disk_stop(rig->disk);
    lastro_abort(loser);
    rig_crash(rig);
}

static void finish(void)
{
    compare_and_check(rig, &committed);
    model_free(&committed);
    rig_sweep(rig);
    scene_require_no_locks(NULL);
    rig_finish(rig);
}

/* ---- Crashes during a rollback ---- */

/* What is left of the loser, as a reader of uncommitted changes finds it. */
struct remains {
    size_t count;
    size_t restored; /* the last item that holds its old value, or LOST */
};

static bool holds(lastro_bytes found, lastro_bytes value)
{
    return value.size ? found.size && !memcmp(found.data, value.data, found.size) : !found.size;
}

static struct remains find_remains(struct rig *in)
{
    lastro_txn *txn =
        rig_begin_as(in, .flags = LASTRO_READ_ONLY, .isolation = LASTRO_READ_UNCOMMITTED);
    lastro_table *table = rig_table(in, MAIN_TABLE);
    lastro_volume *volume = rig_volume(in, MAIN_VOLUME, 0);
    struct remains remains = {.restored = LOST};
    for (size_t item = 0; item < LOST; item++) {
        uint64_t word = 0;
        lastro_bytes found = {&word, sizeof word};
        if (item >= LOST_ROWS)
            require_ok(lastro_read(txn, volume, offset_of(item), &word, sizeof word));
        lastro_status status = item < LOST_ROWS ? lastro_get(txn, table, key_of(item), &found)
                               : word           ? LASTRO_OK
                                                : LASTRO_NOT_FOUND;
        if (status != LASTRO_NOT_FOUND)
            require_ok(status);
        found = unless(status == LASTRO_NOT_FOUND, found);
        if (holds(found, unless(item % DEEDS == REMOVES, lost_value)))
            remains.count++;
        else if (holds(found, unless(item % DEEDS == ADDS, old_value)))
            remains.restored = item;
    }
    lastro_abort(txn);
    return remains;
}

/* Finishes a recovered rollback, which must undo just what is left. */
static void require_undoes_only(struct rig *in, size_t count)
{
    static const char words[] = "changes undone: ";
    rig_sweep(in);
    const char *report = reports_find(in->reports, words);
    require_equal(report ? strtoull(strstr(report, words) + strlen(words), NULL, 10) : 0, count);
}

/* A before-image that was put back a second time would wipe out the commit that follows a step. */
TestInBothModes(undo, a_crash_after_every_step_undoes_nothing_twice)
{
    lastro_abort(start(mode, BACKEND_STEPPED, CALLS_BLOCKING));
    size_t left = LOST;
    size_t partial_steps = 0;
    for (size_t step = 0; rig_info(rig).rollbacks; step++) {
        harness_context("step %zu", step);
        require(store_step(rig->store, STORE_JOB_SWEEP), "the sweep does nothing");
        commit_elsewhere();
        struct remains remains = find_remains(rig);
        require(remains.count <= left, "the loser has grown");
        partial_steps += remains.count && remains.count < left;
        left = remains.count;
        for (int crashes = 0; crashes < 2; crashes++) {
            rig_crash(rig);
            require_ok(rig_open(rig));
            require_equal(find_remains(rig).count, left);
        }
        if (remains.restored < LOST)
            require_ok(workload_commit(rig, &committed, change_of(remains.restored, new_value)));
        require_equal(find_remains(rig).count, left);

        struct rig *copy = rig_clone(rig, step);
        sim_disk_power_cycle(copy->disk);
        require_ok(rig_open(copy));
        require_ok(compare_store(copy, &committed));
        require_undoes_only(copy, left);
        compare_and_check(copy, &committed);
        rig_destroy(copy);
    }
    require(partial_steps >= 3, "the rollback took only %zu steps", partial_steps);
    require_equal(left, 0);
    finish();
}

/* Opens, and rolls back with a checkpoint after every other step, until the power goes. */
static bool roll_back_until(struct rig *in, uint64_t cut)
{
    sim_disk_cut_at(in->disk, sim_disk_operations(in->disk) + cut);
    lastro_status status = rig_open(in);
    for (int step = 0; status == LASTRO_OK && store_step(in->store, STORE_JOB_SWEEP); step++) {
        store_step(in->store, STORE_JOB_FLUSH);
        if (step % 2)
            status = lastro_checkpoint(in->store);
    }
    bool was_cut = !sim_disk_has_power(in->disk);
    require(status == LASTRO_OK || (was_cut && status == LASTRO_IO), "%s", lastro_last_error());
    rig_crash(in);
    return was_cut;
}

/* Gives how much of the loser a copy of the crashed store has left. */
static size_t recover_copy(const struct rig *crashed)
{
    struct rig *copy = rig_clone(crashed, crashed->random);
    require_ok(rig_open(copy));
    size_t left = find_remains(copy).count;
    require_undoes_only(copy, left);
    compare_and_check(copy, &committed);
    rig_destroy(copy);
    return left;
}

TestInBothModes(undo, a_cut_at_every_write_leaves_just_the_rest_to_undo)
{
    crash_with(start(mode, BACKEND_STEPPED, CALLS_BLOCKING));
    size_t partial_cuts = 0;
    bool was_cut = true;
    for (uint64_t cut = 0; was_cut; cut++) {
        harness_context("cut %" PRIu64, cut);
        struct rig *copy = rig_clone(rig, random_next(&rig->random));
        was_cut = roll_back_until(copy, cut);
        size_t left = recover_copy(copy);
        partial_cuts += left > 0 && left < LOST;
        rig_destroy(copy);
    }
    require(partial_cuts, "no cut has left a part of the loser");

    size_t left = LOST;
    for (uint64_t cut = 0; roll_back_until(rig, cut); cut++) {
        harness_context("cut %" PRIu64 " of those in a row", cut);
        size_t now = recover_copy(rig);
        require(now <= left, "%zu changes are left, after %zu", now, left);
        left = now;
    }
    require_ok(rig_open(rig));
    finish();
}

/* ---- Work beside a rollback ---- */

/* Opens with two losers. The second has made one table, and renamed and dropped others. */
static void open_with_losers(lastro_mode mode, unsigned flags)
{
    lastro_txn *first = start(mode, BACKEND_STEPPED, CALLS_QUEUED);
    require_ok(workload_commit(rig, &committed, change_create_table("dropped")));
    require_ok(workload_commit(rig, &committed, change_create_table("renamed")));
    const struct change changes[] = {
        change_create_table("made"),
        change_put("made", text("k"), text("v")),
        {CHANGE_RENAME, LASTRO_TABLE, "renamed", .new_name = "taken"},
        change_drop(LASTRO_TABLE, "dropped"),
    };
    lastro_txn *second = begin_loser();
    for (size_t i = 0; i < COUNT_OF(changes); i++)
        require_ok(workload_perform(rig, second, changes[i]));
    commit_elsewhere();
    sim_disk_stop(rig->disk);
    lastro_abort(second);
    crash_with(first);
    rig->options.flags = flags;
    require_ok(rig_open(rig));
    require_equal(rig_info(rig).rollbacks, 2);
}

static void require_committed_at(lastro_isolation level, lastro_protocol protocol)
{
    lastro_txn *txn = rig_begin_as(rig, .isolation = level, .protocol = protocol);
    struct view view;
    require_ok(compare_names(rig, txn, &committed));
    require_ok(compare_open(rig, txn, model_find(&committed, MAIN_TABLE), &view));
    for (size_t row = 0; row < LOST_ROWS; row += 100)
        require_ok(compare_row(&view, key_of(row), false));
    require_ok(compare_open(rig, txn, model_find(&committed, MAIN_VOLUME), &view));
    require_ok(compare_range(&view, 0, DEEDS * BLOCK_BYTES));
    lastro_abort(txn);
}

TestInBothModes(undo, the_store_opens_first_and_no_reader_sees_a_loser_at_any_step)
{
    open_with_losers(mode, 0);
    struct model at_first = model_copy(&committed);
    lastro_txn *snapshot = rig_snapshot(rig);
    do {
        commit_elsewhere();
        require_ok(compare_store(rig, &committed));
        require_ok(compare_snapshot(rig, snapshot, &at_first));
        require_committed_at(LASTRO_READ_COMMITTED, LASTRO_LOCKING);
        require_committed_at(LASTRO_SNAPSHOT, LASTRO_LOCKING);
        require_committed_at(LASTRO_SERIALIZABLE, LASTRO_OPTIMISTIC);
    } while (store_step(rig->store, STORE_JOB_SWEEP));
    lastro_abort(snapshot);
    model_free(&at_first);
    finish();
}

TestInBothModes(undo, a_read_only_store_reads_through_its_losers)
{
    open_with_losers(mode, LASTRO_READ_ONLY);
    uint64_t operations = sim_disk_operations(rig->disk);
    require_ok(compare_store(rig, &committed));
    require_ok(rig_close(rig));
    require_equal(sim_disk_operations(rig->disk), operations);
    rig->options.flags = 0;
    require_ok(rig_open(rig));
    finish();
}

TestInBothModes(undo, writers_wait_for_what_a_loser_has_and_others_go_on)
{
    open_with_losers(mode, 0);
    struct {
        struct change change;
        lastro_txn *txn;
        struct progress progress;
    } writers[2 * DEEDS + 3] = {
        {.change = change_create_volume("made", BLOCK_BYTES)},
        {.change = change_create_table("taken")},
        {.change = change_drop(LASTRO_TABLE, "dropped")},
    };
    for (size_t deed = 0; deed < DEEDS; deed++) {
        writers[3 + deed].change = change_of(deed, new_value);
        writers[3 + DEEDS + deed].change = change_of(LOST - 1 - deed, new_value);
    }
    for (size_t i = 0; i < COUNT_OF(writers); i++) {
        harness_context("writer %zu", i);
        writers[i].txn = rig_begin_as(rig, .flags = i % 2 ? LASTRO_IMMEDIATE : 0);
        require_waits(
            settled(change_perform(writers[i].txn, &writers[i].change, &writers[i].progress)));
    }

    /* In the same table, volume and catalog. */
    for (unsigned flags = 0; flags <= LASTRO_IMMEDIATE; flags += LASTRO_IMMEDIATE) {
        rig->options.txn_flags = flags;
        commit_elsewhere();
        require_ok(
            workload_commit(rig, &committed, change_of(LOST, flags ? new_value : old_value)));
        require_ok(workload_commit(rig, &committed, change_create_table(flags ? "one" : "other")));
    }
    require_equal(rig_info(rig).rollbacks, 2);

    rig->options.holds_sweep = false;
    for (size_t i = 0; i < COUNT_OF(writers); i++) {
        harness_context("writer %zu", i);
        require_ok(
            settled(change_perform(writers[i].txn, &writers[i].change, &writers[i].progress)));
        rig_commit(rig, writers[i].txn);
        require_ok(model_apply(&committed, &writers[i].change));
    }
    finish();
}

TestInBothModes(undo, locked_reads_whole_locks_and_optimistic_commits_wait_for_a_loser)
{
    open_with_losers(mode, 0);
    lastro_table *table = rig_table(rig, MAIN_TABLE);
    lastro_txn *optimistic = rig_begin_as(rig, .protocol = LASTRO_OPTIMISTIC);
    lastro_txn *reader = rig_begin(rig);
    lastro_txn *locker = rig_begin(rig);
    lastro_bytes value;
    workload_perform_both(rig, optimistic, &committed, change_of(ADDS, new_value));
    require_waits(scene_commit(optimistic));
    require_waits(settled(lastro_get(reader, table, key_of(REMOVES), &value)));
    require_waits(settled(lastro_table_lock(locker, table, LASTRO_LOCK_S)));

    rig->options.holds_sweep = false;
    require_ok(scene_commit(optimistic));
    require_ok(settled(lastro_get(reader, table, key_of(REMOVES), &value)));
    require_bytes(value, change_of(REMOVES, old_value).data);
    require_ok(settled(lastro_table_lock(locker, table, LASTRO_LOCK_S)));
    lastro_abort(reader);
    lastro_abort(locker);
    finish();
}

/* From the far end, so that the first of them has to wait for the store's own thread. */
TestInBothModes(undo, writers_that_race_the_sweep_keep_what_they_commit)
{
    crash_with(start(mode, BACKEND_SIMULATED, CALLS_BLOCKING));
    require_ok(rig_open(rig));
    for (size_t item = LOST; item > 50; item -= 50)
        require_ok(workload_commit(rig, &committed, change_of(item - 1, new_value)));
    rig_crash(rig);
    require_ok(rig_open(rig));
    finish();
}
