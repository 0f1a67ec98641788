/* The room that named snapshots take, and give back. */
#include "tests/engine/support/suite.h"
#include "tests/txn/support/named.h"

static void require_extra(struct rig *rig, uint64_t base, uint64_t blocks)
{
    uint64_t extra = used_blocks(rig) - base;
    require(extra >= blocks && extra <= blocks + 16, "%" PRIu64 " blocks, for %" PRIu64, extra,
            blocks);
}

Test(named, cost_only_what_changes_and_give_it_back)
{
    struct rig *rig = rig_start(.mode = LASTRO_WAL);
    struct model model = start_filled(rig);
    uint64_t base = used_blocks(rig);
    require_ok(workload_commit(rig, &model, snapshot_of("v", "s1")));
    require_ok(workload_commit(rig, &model, snapshot_of("v", "s2")));
    require_extra(rig, base, 0);
    overwrite(rig, &model, 0, 100);
    overwrite(rig, &model, 0, 100);
    require_extra(rig, base, 100);
    require_ok(workload_commit(rig, &model, snapshot_of("v", "s3")));
    overwrite(rig, &model, 50, 100);
    require_extra(rig, base, 200);
    require_ok(workload_commit(rig, &model, change_drop(LASTRO_VOLUME, "s2")));
    require_extra(rig, base, 200);

    require_ok(workload_commit(rig, &model, change_drop(LASTRO_VOLUME, "s3")));
    rig_crash(rig);
    require_ok(rig_open(rig));
    require_equal(rig_info(rig).unswept_objects, 1);
    require_extra(rig, base, 150);
    require_ok(workload_commit(rig, &model, change_discard("v", 0, GIB)));
    require_extra(rig, base, 0);
    require_ok(workload_commit(rig, &model, revert_to("s1")));
    workload_finish(rig, &model);
}

static lastro_txn *begin_overwriting(struct rig *rig, uint64_t first, uint64_t blocks)
{
    lastro_txn *txn = rig_begin_as(rig, .flags = LASTRO_IMMEDIATE);
    lastro_bytes noise = sample_noise(&rig->random, blocks * BLOCK_BYTES);
    require_ok(workload_perform(rig, txn, change_write("v", first * BLOCK_BYTES, noise)));
    return txn;
}

TestInBothModes(named, keep_nothing_for_what_is_rolled_back)
{
    struct rig *rig = rig_start(.mode = mode);
    struct model model = start_filled(rig);
    uint64_t base = used_blocks(rig);
    require_ok(workload_commit(rig, &model, snapshot_of("v", "s1")));
    overwrite(rig, &model, 500, 40);
    require_ok(workload_commit(rig, &model, snapshot_of("v", "s2")));
    overwrite(rig, &model, 520, 40);
    require_extra(rig, base, 80);

    /* Over blocks with an older image, with both, with the newer, with none, and over holes. */
    lastro_abort(begin_overwriting(rig, 480, 150));
    require_extra(rig, base, 80);
    compare_and_check(rig, &model);

    lastro_txn *txn = begin_overwriting(rig, 480, 150);
    require_ok(workload_commit(rig, &model, change_drop(LASTRO_VOLUME, "s2")));
    require_ok(lastro_checkpoint(rig->store));
    sim_disk_stop(rig->disk);
    lastro_abort(txn);
    rig_crash(rig);
    require_ok(rig_open(rig));
    require_extra(rig, base, 60);
    workload_finish(rig, &model);
}

Test(named, a_revert_writes_only_what_differs)
{
    struct rig *rig = rig_start(.mode = LASTRO_WAL);
    struct model model = start_filled(rig);
    uint64_t base = used_blocks(rig);
    require_ok(workload_commit(rig, &model, snapshot_of("v", "s1")));
    overwrite(rig, &model, 0, 100);
    require_ok(workload_commit(rig, &model, revert_to("s1")));
    require_ok(workload_commit(rig, &model, snapshot_of("v", "s2")));
    overwrite(rig, &model, 0, 10);
    require_ok(workload_commit(rig, &model, revert_to("s1")));
    require_extra(rig, base, 110);
    workload_finish(rig, &model);
}

TestInBothModes(named, can_be_dropped_from_a_full_store)
{
    struct rig *rig = rig_start(.mode = mode, .capacity_bytes = 9 * MIB);
    struct model model = start_filled(rig);
    require_ok(workload_commit(rig, &model, snapshot_of("v", "s1")));
    lastro_status status = LASTRO_OK;
    uint64_t block = 0;
    for (; status == LASTRO_OK; block++)
        status = workload_commit(
            rig, &model,
            change_write("v", block * BLOCK_BYTES, sample_noise(&rig->random, BLOCK_BYTES)));
    require_status(status, LASTRO_FULL);
    require(block < BLOCKS, "it has not filled by what it keeps");
    require_status(workload_commit(rig, &model, change_discard("v", 0, GIB)), LASTRO_FULL);
    require_ok(compare_store(rig, &model));
    require_ok(workload_commit(rig, &model, change_drop(LASTRO_VOLUME, "s1")));
    overwrite(rig, &model, BLOCKS, 100);
    workload_finish(rig, &model);
}
