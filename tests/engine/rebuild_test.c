/* A member is called current only if it has everything, and never at the cost of a fresher one. */
#include "tests/engine/support/mirrored.h"
#include "tests/engine/support/suite.h"

static void work_through_checkpoints(struct rig *rig, struct model *model)
{
    for (int i = 0; i < 3; i++) {
        workload_run(rig, model, 30);
        require_ok(lastro_checkpoint(rig->store));
    }
}

static enum sim_fault fail_data_reads(void *arg, struct sim_request *request)
{
    (void)arg;
    return request->op == IO_READ && request->block >= DATA_FIRST_BLOCK ? SIM_FAIL : SIM_NO_FAULT;
}

static enum sim_fault fail_data_writes(void *arg, struct sim_request *request)
{
    (void)arg;
    return request->op != IO_READ && request->block >= DATA_FIRST_BLOCK ? SIM_FAIL : SIM_NO_FAULT;
}

TestInBothModes(rebuild, a_copy_that_ran_alone_does_not_overwrite_the_member_that_went_on)
{
    for (int crashed = 0; crashed < 2; crashed++) {
        struct model model;
        struct rig *rig = mirrored_start(&model, .mode = mode, .mirrors = 1);
        struct rig *earlier = rig_clone(rig, 0);
        if (crashed) {
            work_through_checkpoints(rig, &model);
            rig_crash(rig);
        } else {
            workload_run(rig, &model, 1);
            require_ok(rig_close(rig));
        }
        medium_copy(&earlier->media[1], &rig->media[1]);
        rig_destroy(earlier);
        require_ok(mirrored_open(rig, 1U << 0, LASTRO_DEGRADED));
        require_ok(rig_close(rig));

        require_refusal(rig_open(rig), LASTRO_INVALID, "diverged");
        require_ok(mirrored_open(rig, 1U << 1, LASTRO_DEGRADED));
        require_ok(mirrored_attach(rig, 1, LASTRO_FORCE));
        require_ok(lastro_mirror_wait(rig->store));
        mirrored_finish(rig, &model);
    }
}

TestInBothModes(rebuild, a_member_that_returns_as_an_older_copy_of_itself_gets_all_that_it_lacks)
{
    for (int online = 0; online < 2; online++) {
        struct model model;
        struct rig *rig = mirrored_start(&model, .mode = mode, .mirrors = 1);
        struct rig *earlier = rig_clone(rig, 0);
        work_through_checkpoints(rig, &model);
        rig_crash(rig);
        require_ok(mirrored_open(rig, 1U << 1, LASTRO_DEGRADED));
        workload_run(rig, &model, 10);
        medium_copy(&earlier->media[1], &rig->media[1]);
        rig_destroy(earlier);
        if (online)
            require_ok(mirrored_attach(rig, 1, 0));
        else
            rig_reopen(rig);
        require_ok(lastro_mirror_wait(rig->store));
        mirrored_finish(rig, &model);
    }
}

Test(rebuild, a_source_that_cannot_be_read_leaves_the_member_out_for_every_waiter)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, .mirrors = 1);
    require_ok(rig_close(rig));
    require_ok(mirrored_open(rig, 1U << 1, LASTRO_DEGRADED));
    work_through_checkpoints(rig, &model);
    require_ok(mirrored_attach(rig, 1, LASTRO_FORCE));
    sim_disk_hook(rig->media[0].disk, fail_data_reads, NULL);
    for (int waiter = 0; waiter < 2; waiter++)
        require_refusal(lastro_mirror_wait(rig->store), LASTRO_IO, "rebuild failed");
    require_equal(mirrored_member(rig, 1).state, LASTRO_MEMBER_OUT);
    require_refusal(mirrored_detach(rig, 0), LASTRO_INVALID, "only current copy");

    sim_disk_hook(rig->media[0].disk, NULL, NULL);
    require_ok(mirrored_attach(rig, 1, 0));
    require_ok(lastro_mirror_wait(rig->store));
    mirrored_finish(rig, &model);
}

Test(rebuild, a_member_that_failed_a_repair_gets_that_block_when_it_returns)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, .mirrors = 1);
    require_ok(lastro_checkpoint(rig->store));
    for (uint64_t block = DATA_FIRST_BLOCK; block < medium_blocks(&rig->media[1]); block++)
        medium_spoil(&rig->media[1], block);
    sim_disk_hook(rig->media[1].disk, fail_data_writes, NULL);
    mirrored_scrub(rig);
    require_equal(mirrored_member(rig, 1).state, LASTRO_MEMBER_OUT);

    sim_disk_hook(rig->media[1].disk, NULL, NULL);
    require_ok(mirrored_attach(rig, 1, 0));
    require_ok(lastro_mirror_wait(rig->store));
    mirrored_finish(rig, &model);
}

static bool try_to_close(void *store, uint64_t blocks)
{
    (void)blocks;
    require_refusal(lastro_close(store), LASTRO_INVALID, "scrub");
    return true;
}

Test(rebuild, a_store_is_not_closed_under_a_scrub)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, .mirrors = 1);
    lastro_scrub_result result = {.size = sizeof result};
    require_ok(lastro_scrub(
        rig->store, LASTRO_SCRUB_OPTIONS(.progress = try_to_close, .arg = rig->store), &result));
    require(result.complete, "the scrub ended early");
    mirrored_finish(rig, &model);
}
