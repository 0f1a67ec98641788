/* A mirror in service, on simulated disks: reading, repairing, failing and coming back. */
#include "engine/store.h"
#include "tests/engine/support/mirrored.h"
#include "tests/engine/support/script.h"
#include "tests/engine/support/suite.h"
#include "tests/engine/support/traffic.h"

static void write_blocks(struct rig *rig, struct model *model, uint64_t first, size_t blocks)
{
    lastro_bytes data = sample_noise(&rig->random, blocks * BLOCK_BYTES);
    require_ok(workload_commit(rig, model, change_write(MAIN_VOLUME, first * BLOCK_BYTES, data)));
}

static void mend_all(struct rig *rig)
{
    while (store_step(rig->store, STORE_JOB_MEND))
        continue;
}

/* ---- Reading ---- */

Test(mirror, reads_are_spread_over_all_members)
{
    for (enum calls calls = CALLS_BLOCKING; calls <= CALLS_QUEUED; calls++) {
        struct model model;
        struct rig *rig = mirrored_start(&model, .calls = calls, .mirrors = 2);
        write_blocks(rig, &model, 1000, 150);
        rig_reopen(rig);
        struct traffic traffic[3];
        for (unsigned i = 0; i < 3; i++)
            traffic_watch(&traffic[i], &rig->media[i]);
        require_ok(compare_store(rig, &model));
        uint64_t all = traffic[0].data_read + traffic[1].data_read + traffic[2].data_read;
        require(all >= 150 && all <= rig_check(rig).blocks, "%" PRIu64 " blocks were read", all);
        for (unsigned i = 0; i < 3; i++)
            traffic_watch(&traffic[i], &rig->media[i]);
        rig_reopen(rig);
        require_ok(compare_store(rig, &model));
        for (unsigned i = 0; i < 3; i++)
            require(traffic[i].data_read > all / 4, "member %u served %" PRIu64 " of %" PRIu64,
                    i + 1, traffic[i].data_read, all);
        mirrored_finish(rig, &model);
    }
}

/* Which member a read goes to is not ours to choose, so the store is read until all is mended. */
static void mends_what_it_reads(enum calls calls)
{
    enum { BAD = 8 };
    struct model model;
    struct rig *rig = mirrored_start(&model, .calls = calls, .mirrors = 1);
    lastro_bytes data = sample_noise(&rig->random, BAD * BLOCK_BYTES);
    require_ok(workload_commit(rig, &model, change_write(MAIN_VOLUME, GIB, data)));
    require_ok(rig_close(rig));
    for (size_t i = 0; i < BAD; i++) {
        lastro_bytes block = {(const uint8_t *)data.data + i * BLOCK_BYTES, BLOCK_BYTES};
        medium_spoil_holding(&rig->media[i / 2 % 2], DATA_FIRST_BLOCK, block);
    }

    uint64_t repaired = 0;
    for (int round = 0; round < 100 && repaired < BAD; round++) {
        require_ok(rig_open(rig));
        lastro_txn *snapshot = rig_snapshot(rig);
        struct view view;
        require_ok(compare_open(rig, snapshot, model_find(&model, MAIN_VOLUME), &view));
        for (size_t i = 0; i < BAD; i++)
            require_ok(compare_range(&view, GIB + random_below(&rig->random, data.size), 1));
        lastro_abort(snapshot);
        mend_all(rig);
        repaired += mirrored_member(rig, 0).repaired_blocks;
        repaired += mirrored_member(rig, 1).repaired_blocks;
        require_ok(rig_close(rig));
    }
    require_equal(repaired, BAD);
    require_report(rig->reports, LASTRO_WARNING, rig->media[0].name, "block");
    require_report(rig->reports, LASTRO_WARNING, rig->media[1].name, "block");
    require_ok(rig_open(rig));
    mirrored_finish(rig, &model);
}

Test(mirror, a_blocking_read_has_a_bad_copy_rewritten)
{
    mends_what_it_reads(CALLS_BLOCKING);
}

Test(mirror, a_queued_read_has_a_bad_copy_rewritten)
{
    mends_what_it_reads(CALLS_QUEUED);
}

TestInBothModes(mirror, reads_that_fail_or_come_back_wrong_are_served_by_the_last_of_three)
{
    for (unsigned variant = 0; variant < 6; variant++) {
        unsigned sound = variant / 2;
        struct model model;
        struct rig *rig = mirrored_start(&model, .calls = variant % 2, .mode = mode, .mirrors = 2);
        rig_crash(rig);
        struct traffic failing;
        struct traffic flipping;
        traffic_watch(&failing, &rig->media[(sound + 1) % 3]);
        traffic_watch(&flipping, &rig->media[(sound + 2) % 3]);
        failing.data_reads = SIM_FAIL;
        flipping.data_reads = SIM_FLIP;
        require_ok(rig_open(rig));
        workload_run(rig, &model, 50);
        rig_reopen(rig);
        require_ok(compare_store(rig, &model));
        mend_all(rig);
        require(mirrored_member(rig, (sound + 1) % 3).repaired_blocks, "nothing was rewritten");
        require_equal(mirrored_member(rig, sound).repaired_blocks, 0);
        failing.data_reads = flipping.data_reads = SIM_NO_FAULT;
        mirrored_finish(rig, &model);
    }
}

TestInBothModes(mirror, writes_that_one_member_loses_are_caught_and_made_good)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, .mode = mode, .mirrors = 1);
    struct traffic traffic;
    traffic_watch(&traffic, &rig->media[0]);
    traffic.data_writes = SIM_LOSE;
    workload_run(rig, &model, 100);
    rig_reopen(rig);
    traffic.data_writes = SIM_NO_FAULT;
    require_ok(compare_store(rig, &model));
    require(mirrored_scrub(rig).repaired > 0, "no write was lost");
    mirrored_finish(rig, &model);
}

Test(mirror, a_read_only_store_reads_past_bad_copies_and_writes_nothing)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, .mirrors = 1);
    rig_crash(rig);
    for (uint64_t number = LOG_FIRST_BLOCK; number < medium_blocks(rig->media); number++)
        medium_spoil(&rig->media[0], number);
    struct traffic traffic[2];
    traffic_watch(&traffic[0], &rig->media[0]);
    traffic_watch(&traffic[1], &rig->media[1]);
    require_ok(mirrored_open(rig, 0, LASTRO_READ_ONLY));
    require_ok(compare_store(rig, &model));
    require_ok(rig_close(rig));
    require_equal(traffic[0].changes + traffic[1].changes, 0);
    model_free(&model);
    rig_destroy(rig);
}

/* ---- Failing ---- */

/* What the disks hold at this instant, were the failed member to work again after a power cut. */
static void require_out_on_the_labels(struct rig *rig, unsigned failed, const struct model *model)
{
    struct rig *copy = rig_clone(rig, rig->random);
    rig_crash(copy);
    require_ok(mirrored_open(copy, 0, LASTRO_READ_ONLY));
    for (unsigned i = 0; i < copy->count; i++)
        require_equal(mirrored_member(copy, i).state,
                      i == failed ? LASTRO_MEMBER_OUT : LASTRO_MEMBER_CURRENT);
    require_ok(compare_store(copy, model));
    rig_destroy(copy);
}

static void goes_on_without(struct rig_options options, unsigned failed, enum sim_fault fault)
{
    harness_context("member %u, fault %d", failed + 1, fault);
    struct model model;
    struct rig *rig = mirrored_start_with(&model, options);
    struct traffic traffic;
    traffic_watch(&traffic, &rig->media[failed]);
    traffic.all_changes = fault;
    write_blocks(rig, &model, 0, 2);
    require(traffic.changes > 0, "the commit did not reach the member");
    require_out_on_the_labels(rig, failed, &model);
    require_equal(mirrored_member(rig, failed).state, LASTRO_MEMBER_OUT);
    require_report(rig->reports, LASTRO_ERROR, rig->media[failed].name, "is out");

    traffic_watch(&traffic, &rig->media[failed]);
    workload_run(rig, &model, 50);
    compare_and_check(rig, &model);
    require_equal(traffic.changes + traffic.data_read, 0);

    sim_disk_resume(rig->media[failed].disk);
    require_ok(mirrored_attach(rig, failed, 0));
    require_equal(mirrored_member(rig, failed).number, failed + 1);
    require_ok(lastro_mirror_wait(rig->store));
    require_report(rig->reports, LASTRO_NOTICE, rig->media[failed].name, "rebuilt");

    /* It alone of its kind now carries the store through a crash. */
    workload_run(rig, &model, 10);
    struct rig *copy = rig_clone(rig, 0);
    rig_crash(copy);
    require_ok(mirrored_open(copy, 1U << (failed ^ 1), LASTRO_DEGRADED));
    require_ok(compare_store(copy, &model));
    rig_destroy(copy);
    mirrored_finish(rig, &model);
}

static const enum sim_fault failures[] = {SIM_FAIL, SIM_NO_SPACE, SIM_STOP};

TestInBothModes(mirror, a_member_that_fails_is_out_before_the_commit_is_acknowledged)
{
    for (unsigned variant = 0; variant < 4 * COUNT_OF(failures); variant++)
        goes_on_without((struct rig_options){.calls = variant / 2 % 2, .mode = mode, .mirrors = 1},
                        variant % 2, failures[variant / 4]);
}

Test(mirror_wal, a_log_member_that_fails_is_out_before_the_commit_is_acknowledged)
{
    for (unsigned variant = 0; variant < 2 * COUNT_OF(failures); variant++)
        goes_on_without((struct rig_options){.mirrors = 1, .log_members = 2}, 2 + variant % 2,
                        failures[variant / 2]);
}

static void shrugs_off_each_failure(struct rig_options options, unsigned failed)
{
    struct rig *origin = rig_start_with(options);
    struct model start = history_start(origin);
    rig_crash(origin);
    struct script script = script_plan("sgcnsro", &start, origin->random);
    for (uint64_t operation = 0, reached = 1; reached; operation++) {
        harness_context("member %u, operation %" PRIu64, failed + 1, operation);
        struct rig *rig = rig_clone(origin, operation);
        struct sim_disk *disk = rig->media[failed].disk;
        uint64_t failing = sim_disk_operations(disk) + operation;
        sim_disk_fail_at(disk, failing);
        require_ok(script_play(rig, &script));
        if ((reached = sim_disk_operations(disk) > failing))
            require_report(rig->reports, LASTRO_ERROR, rig->media[failed].name, "is out");
        rig_crash(rig);
        require_ok(rig_open(rig));
        struct model model = model_copy(&start);
        history_judge(rig, script.history, &model);
        require_ok(lastro_mirror_wait(rig->store));
        mirrored_finish(rig, &model);
    }
    script_free(&script);
    model_free(&start);
    rig_destroy(origin);
}

TestInBothModes(mirror, no_caller_notices_the_failure_of_any_one_write_or_flush)
{
    struct rig_options options = {.mode = mode, .mirrors = 1};
    shrugs_off_each_failure(options, mode == LASTRO_WAL);
    options.log_members = 2;
    shrugs_off_each_failure(options, 2);
}

TestInBothModes(mirror, the_last_member_of_a_kind_fails_the_commit_and_stays_current)
{
    for (unsigned variant = 0; variant < (mode == LASTRO_WAL ? 4 : 2); variant++) {
        struct model model;
        unsigned first = variant & 2;
        struct rig *rig = mirrored_start(&model, .mode = mode, .mirrors = 1, .log_members = first);
        sim_disk_stop(rig->media[first].disk);
        if (variant & 1)
            write_blocks(rig, &model, 0, 1);
        sim_disk_stop(rig->media[first + 1].disk);
        struct change change = change_create_table("never");
        require_status(workload_commit(rig, &model, change), LASTRO_IO);
        sim_disk_resume(rig->media[first + 1].disk);
        require_status(workload_commit(rig, &model, change), LASTRO_IO);
        rig_crash(rig);
        require_ok(rig_open(rig));
        require_ok(lastro_mirror_wait(rig->store));
        mirrored_finish(rig, &model);
    }
}

/* ---- Coming back ---- */

static void gets_what_it_missed(lastro_mode mode, bool online)
{
    enum { OLD = 200, MISSED = 20, BOOKKEEPING = 16 }; /* map nodes and bitmaps */
    struct model model;
    struct rig *rig = mirrored_start(&model, .mode = mode, .mirrors = 1, .room_bytes = GIB);
    write_blocks(rig, &model, 1000, OLD);
    require_ok(lastro_checkpoint(rig->store));
    if (online) {
        sim_disk_stop(rig->media[1].disk);
    } else {
        require_ok(rig_close(rig));
        require_ok(mirrored_open(rig, 1U << 1, LASTRO_DEGRADED));
    }
    write_blocks(rig, &model, 1050, MISSED);
    require_ok(lastro_checkpoint(rig->store));

    struct traffic traffic;
    traffic_watch(&traffic, &rig->media[1]);
    sim_disk_resume(rig->media[1].disk);
    if (online)
        require_ok(mirrored_attach(rig, 1, 0));
    else
        rig_reopen(rig);
    require_equal(mirrored_member(rig, 1).state, LASTRO_MEMBER_REBUILDING);
    require_ok(compare_store(rig, &model));
    require_equal(traffic.data_read, 0);
    mend_all(rig);
    uint64_t rebuilt = mirrored_member(rig, 1).rebuilt_blocks;
    require(rebuilt >= MISSED && rebuilt <= traffic.data_written &&
                traffic.data_written <= MISSED + BOOKKEEPING,
            "%" PRIu64 " blocks were rebuilt, %" PRIu64 " written", rebuilt, traffic.data_written);

    unsigned fresh = rig_add_medium(rig, false);
    require_ok(mirrored_attach(rig, fresh, 0));
    require_ok(lastro_mirror_wait(rig->store));
    require(mirrored_member(rig, fresh).rebuilt_blocks > OLD, "a new member got too little");
    mirrored_finish(rig, &model);
}

TestInBothModes(mirror, a_member_that_is_attached_again_gets_only_what_it_missed)
{
    gets_what_it_missed(mode, true);
}

TestInBothModes(mirror, a_member_that_is_named_again_gets_only_what_it_missed)
{
    gets_what_it_missed(mode, false);
}

/* It loses its cache with its power, and the store grows and reuses blocks meanwhile. */
TestInBothModes(mirror, members_that_drop_out_by_turns_stay_whole)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, .mode = mode, .mirrors = 1, .room_bytes = GIB);
    for (size_t round = 0; round < harness_scaled(12); round++) {
        harness_context("round %zu", round);
        unsigned away = (unsigned)random_below(&rig->random, 2);
        write_blocks(rig, &model, random_below(&rig->random, 600), 1 + round % 2 * 280);
        sim_disk_stop(rig->media[away].disk);
        write_blocks(rig, &model, random_below(&rig->random, 600), 1 + round % 3 * 50);
        workload_run(rig, &model, 30);
        store_release_failed(rig->store);
        sim_disk_power_cycle(rig->media[away].disk);
        require_ok(mirrored_attach(rig, away, 0));
        workload_run(rig, &model, 1 + random_below(&rig->random, 60));
        if (one_in(&rig->random, 3)) {
            rig_crash(rig);
            require_ok(rig_open(rig));
        }
        require_ok(lastro_mirror_wait(rig->store));
        compare_and_check(rig, &model);
    }
    mirrored_finish(rig, &model);
}
