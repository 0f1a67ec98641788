/* A member is called current only if it has everything, and never at the cost of a fresher one. */
#include "tests/engine/support/mirrored.h"
#include "tests/engine/support/suite.h"
#include "tests/engine/support/traffic.h"

static void work_through_checkpoints(struct rig *rig, struct model *model)
{
    for (int i = 0; i < 3; i++) {
        workload_run(rig, model, 30);
        require_ok(lastro_checkpoint(rig->store));
    }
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
    struct traffic traffic;
    traffic_watch(&traffic, &rig->media[0]);
    traffic.data_reads = SIM_FAIL;
    for (int waiter = 0; waiter < 2; waiter++)
        require_refusal(lastro_mirror_wait(rig->store), LASTRO_IO, "rebuild failed");
    require_equal(mirrored_member(rig, 1).state, LASTRO_MEMBER_OUT);
    require_refusal(mirrored_detach(rig, 0), LASTRO_INVALID, "only current copy");

    traffic.data_reads = SIM_NO_FAULT;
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
    struct traffic traffic;
    traffic_watch(&traffic, &rig->media[1]);
    traffic.data_writes = SIM_FAIL;
    mirrored_scrub(rig);
    require_equal(mirrored_member(rig, 1).state, LASTRO_MEMBER_OUT);

    traffic.data_writes = SIM_NO_FAULT;
    require_ok(mirrored_attach(rig, 1, 0));
    require_ok(lastro_mirror_wait(rig->store));
    mirrored_finish(rig, &model);
}
