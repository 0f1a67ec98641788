/* Commits that do not wait for the device, and the numbers that say which are safe. */
#include <sched.h>

#include "tests/engine/support/suite.h"
#include "tests/txn/support/scene.h"

static uint64_t durable(void)
{
    uint64_t number;
    require_ok(lastro_durable_commit(scene.rig->store, &number));
    return number;
}

static uint64_t commit_value(unsigned flags, int64_t value)
{
    uint64_t number;
    lastro_txn *txn = scene_begin(.flags = flags);
    require_ok(scene_write(txn, ROW, value));
    require_ok(settled(lastro_commit_numbered(txn, &number)));
    return number;
}

TestInBothModes(flush, an_unflushed_commit_is_visible_at_once_and_durable_after_a_flush)
{
    scene_open(.mode = mode);
    uint64_t start = commit_value(0, 1);
    require_equal(durable(), start);
    uint64_t operations = sim_disk_operations(scene.rig->disk);
    for (int64_t i = 1; i <= 3; i++) {
        require_equal(commit_value(LASTRO_NO_FLUSH, 10 + i), start + i);
        require_equal(scene_stored(ROW), 10 + i);
        require_equal(rig_info(scene.rig).commit, start + i);
    }
    require_equal(sim_disk_operations(scene.rig->disk), operations);
    require_equal(durable(), start);
    require_ok(lastro_flush(scene.rig->store));
    require_equal(durable(), start + 3);
    scene_close();
}

TestInBothModes(flush, an_ordinary_commit_makes_durable_what_it_has_read)
{
    scene_open(.mode = mode);
    for (lastro_protocol protocol = 0; protocol < PROTOCOLS; protocol++) {
        uint64_t written = commit_value(LASTRO_NO_FLUSH, 1);
        uint64_t numbers[2];
        for (unsigned i = 0; i < 2; i++) {
            require(durable() < written, "it is durable too early to tell");
            lastro_txn *txn = i ? scene_begin(.protocol = protocol) : rig_snapshot(scene.rig);
            require_equal(scene_value(txn, ROW), 1);
            require_ok(settled(lastro_commit_numbered(txn, &numbers[i])));
            require_equal(numbers[i], written);
        }
        require_equal(durable(), written);
    }
    scene_close();
}

TestInBothModes(flush, closing_keeps_unflushed_commits_and_the_numbers_go_on)
{
    scene_open(.mode = mode);
    uint64_t number = commit_value(LASTRO_NO_FLUSH, 5);
    require_ok(rig_close(scene.rig));
    rig_crash(scene.rig);
    scene.rig->options.flags = LASTRO_READ_ONLY;
    require_ok(rig_open(scene.rig));
    require_ok(lastro_flush(scene.rig->store));
    require_equal(durable(), number);
    scene.rig->options.flags = 0;
    rig_reopen(scene.rig);
    scene.table = rig_table(scene.rig, "rows");
    require_equal(scene_stored(ROW), 5);
    require_equal(commit_value(0, 6), number + 1);
    scene_close();
}

TestInBothModes(flush, the_flush_thread_makes_them_durable_unasked)
{
    scene_open(.backend = BACKEND_SIMULATED, .mode = mode);
    for (int64_t i = 1; i <= 20; i++) {
        uint64_t number = commit_value(LASTRO_NO_FLUSH, i);
        while (i % 4 == 0 && durable() < number)
            sched_yield();
    }
    scene_close();
}

TestInBothModes(flush, after_a_failed_flush_nothing_more_is_acknowledged)
{
    scene_open(.mode = mode);
    uint64_t number = commit_value(LASTRO_NO_FLUSH, 1);
    sim_disk_stop(scene.rig->disk);
    require_status(lastro_flush(scene.rig->store), LASTRO_IO);
    sim_disk_resume(scene.rig->disk);
    require_status(lastro_flush(scene.rig->store), LASTRO_IO);
    require(durable() < number, "a commit that was not flushed counts as durable");
    lastro_txn *txn = scene_begin(.flags = LASTRO_NO_FLUSH);
    require_ok(scene_write(txn, ROW, 2));
    require_status(scene_commit(txn), LASTRO_IO);
    rig_destroy(scene.rig);
}

/* ---- Power cuts ---- */

/* Enough to go round the smallest log. */
enum { COMMITS = 40, ITEMS_EACH_COMMIT = 5 };

static unsigned item_of(int64_t commit, unsigned index)
{
    return (unsigned)(random_mix((uint64_t)commit * ITEMS_EACH_COMMIT + index) % ITEMS);
}

static void open_items(void)
{
    require_ok(rig_open(scene.rig));
    scene.table = rig_table(scene.rig, "rows");
    scene.volume = rig_volume(scene.rig, "blocks", 0);
}

static lastro_status make_commit(int64_t commit, uint64_t *number)
{
    lastro_txn *txn =
        scene_begin(.flags = commit % 13 ? LASTRO_NO_FLUSH : 0, .protocol = commit % PROTOCOLS);
    lastro_status status = LASTRO_OK;
    for (unsigned i = 0; status == LASTRO_OK && i < ITEMS_EACH_COMMIT; i++)
        status = scene_write(txn, item_of(commit, i), commit);
    if (status == LASTRO_OK)
        return settled(lastro_commit_numbered(txn, number));
    lastro_abort(txn);
    return status;
}

struct fate {
    int64_t tried;
    int64_t promised;
};

static struct fate play(uint64_t start)
{
    struct fate fate = {0};
    lastro_status status = LASTRO_OK;
    while (status == LASTRO_OK && fate.tried < COMMITS) {
        uint64_t number = 0;
        if ((status = make_commit(++fate.tried, &number)) != LASTRO_OK)
            break;
        require_equal(number, start + (uint64_t)fate.tried);
        if (fate.tried % 13 == 0 ||
            (fate.tried % 9 == 0 && (status = lastro_flush(scene.rig->store)) == LASTRO_OK))
            require_equal(durable(), number);
        if (fate.tried % 3 == 1)
            rig_tick(scene.rig);
    }
    if (status != LASTRO_OK)
        require_status(status, LASTRO_IO);
    fate.promised = (int64_t)(durable() - start);
    return fate;
}

/* Gives the length of the prefix. */
static int64_t require_prefix(uint64_t start, struct fate fate)
{
    int64_t kept = (int64_t)(rig_info(scene.rig).commit - start);
    require(fate.promised <= kept && kept <= fate.tried,
            "%" PRId64 " commits are left of %" PRId64 ", with %" PRId64 " durable", kept,
            fate.tried, fate.promised);
    int64_t items[ITEMS] = {0};
    for (int64_t commit = 1; commit <= kept; commit++)
        for (unsigned i = 0; i < ITEMS_EACH_COMMIT; i++)
            items[item_of(commit, i)] = commit;
    for (unsigned item = 0; item < ITEMS; item++)
        require_equal(scene_stored(item), items[item]);
    return kept;
}

TestInBothModes(flush, a_power_cut_at_any_write_keeps_a_prefix_with_all_that_was_flushed)
{
    scene_open(.mode = mode);
    struct rig *origin = scene.rig;
    uint64_t start = durable();
    require_ok(rig_close(origin));
    size_t cuts = 0;
    size_t losses = 0;
    for (size_t round = 0; round < harness_scaled(3); round++) {
        for (uint64_t cut = 0, was_cut = true; was_cut; cut++, cuts++) {
            harness_context("round %zu, cut %" PRIu64, round, cut);
            scene.rig = rig_clone(origin, origin->random + round);
            open_items();
            sim_disk_cut_at(scene.rig->disk, sim_disk_operations(scene.rig->disk) + cut);
            struct fate fate = play(start);
            was_cut = !sim_disk_has_power(scene.rig->disk);
            scene.rig->random += cut;
            rig_crash(scene.rig);
            open_items();
            losses += require_prefix(start, fate) < fate.tried - 1;
            rig_finish(scene.rig);
        }
    }
    harness_note("%zu cuts, of which %zu lost acknowledged commits", cuts, losses);
    require(losses > 0, "no cut came before a flush");
    rig_destroy(origin);
}
