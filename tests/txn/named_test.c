/* Named snapshots, against a model. */
#include "tests/engine/support/heap.h"
#include "tests/engine/support/scratch.h"
#include "tests/engine/support/suite.h"
#include "tests/txn/support/named.h"

static const char *const NAMES[] = {"s1", "s2", "s3", "s4"};

static struct change draw_data(struct workload *workload, const struct model *model)
{
    uint64_t *random = &workload->random;
    const struct object *volume = model_find(model, "v");
    uint64_t offset = random_below(random, volume->bytes + 1);
    uint64_t most = one_in(random, 6) ? 90 * KIB : 10 * KIB;
    uint64_t bytes = min_u64(random_below(random, most), volume->bytes - offset);
    if (one_in(random, 15))
        return (struct change){CHANGE_RESIZE, LASTRO_VOLUME, "v",
                               .bytes = random_below(random, 400 * KIB)};
    return one_in(random, 4) ? change_discard("v", offset, bytes)
                             : change_write("v", offset, sample_noise(random, bytes));
}

static void play(struct rig *rig, struct workload *workload, struct model *model)
{
    uint64_t *random = &workload->random;
    const char *name = NAMES[random_below(random, COUNT_OF(NAMES))];
    struct model next = model_copy(model);
    lastro_txn *txn = rig_begin_as(rig, .flags = one_in(random, 3) ? LASTRO_IMMEDIATE : 0,
                                   .protocol = random_below(random, LASTRO_TIMESTAMP + 1),
                                   .isolation = random_below(random, LASTRO_READ_COMMITTED + 1));
    if (!model_find(model, name) && one_in(random, 2))
        workload_perform_both(rig, txn, &next, snapshot_of("v", name));
    else if (one_in(random, 5))
        workload_perform_both(rig, txn, &next, change_drop(LASTRO_VOLUME, name));
    else if (!rig->queue && one_in(random, 5))
        workload_perform_both(rig, txn, &next, revert_to(name));
    for (uint64_t left = random_below(random, 4); left > 0; left--)
        workload_perform_both(rig, txn, &next, draw_data(workload, &next));

    struct view view;
    const struct object *seen = model_find(&next, name);
    if (seen) {
        require_ok(compare_open(rig, txn, seen, &view));
        require_ok(compare_range(&view, 0, seen->bytes));
    }
    bool commits = !one_in(random, 5);
    if (one_in(random, 4) && lastro_txn_has_changes(txn)) {
        require_ok(await(rig, lastro_prepare(txn, text("id"))));
        require_ok(compare_store(rig, model));
        require_ok(lastro_resolve(rig->store, text("id"), commits));
    } else if (commits) {
        rig_commit(rig, txn);
    } else {
        lastro_abort(txn);
    }
    /* One that only watches its reads would meet the rollback. */
    if (!commits && rig_info(rig).rollbacks) {
        require_ok(compare_store(rig, model));
        rig_sweep(rig);
    }
    model_free(commits ? model : &next);
    if (commits)
        *model = next;
}

TestInBothModes(named, stay_as_they_were_taken_through_changes_and_crashes)
{
    for (enum calls calls = CALLS_BLOCKING; calls <= CALLS_QUEUED; calls++) {
        struct rig *rig = rig_start(.mode = mode, .calls = calls);
        struct workload workload = {.random = random_next(&rig->random) + calls};
        struct model model = {0};
        require_ok(workload_commit(rig, &model, change_create_volume("v", 300 * KIB + 5)));
        uint64_t empty = used_blocks(rig);
        for (size_t turn = 0; turn < harness_scaled(200); turn++) {
            harness_context("turn %zu", turn);
            play(rig, &workload, &model);
            rig_tick(rig);
            if (one_in(&workload.random, 30)) {
                rig_crash(rig);
                require_ok(rig_open(rig));
            }
            if (one_in(&workload.random, 4))
                require_ok(compare_store(rig, &model));
        }
        compare_and_check(rig, &model);
        while (model.count)
            require_ok(
                workload_commit(rig, &model, change_drop(LASTRO_VOLUME, model.objects[0].name)));
        require(used_blocks(rig) <= empty + 4, "%" PRIu64 " blocks are left",
                used_blocks(rig) - empty);
        rig_finish(rig);
    }
}

Test(named, a_revert_replaces_a_damaged_block)
{
    struct rig *rig = rig_start(.mode = LASTRO_SHADOW);
    struct model model = start_filled(rig);
    require_ok(workload_commit(rig, &model, snapshot_of("v", "s1")));
    require_ok(workload_commit(rig, &model, change_write("v", 0, text("to be damaged"))));
    require_ok(rig_close(rig));
    medium_spoil_holding(rig->media, DATA_FIRST_BLOCK, text("to be damaged"));
    require_ok(rig_open(rig));
    require_ok(workload_commit(rig, &model, revert_to("s1")));
    workload_finish(rig, &model);
}

TestInBothModes(named, are_taken_and_dropped_by_transactions_in_doubt_across_a_crash)
{
    for (int commits = 0; commits < 2; commits++) {
        struct rig *rig = rig_start(.mode = mode);
        struct model model = start_filled(rig);
        require_ok(workload_commit(rig, &model, snapshot_of("v", "s1")));
        overwrite(rig, &model, 0, 20);
        struct model next = model_copy(&model);
        lastro_txn *txn = rig_begin(rig);
        workload_perform_both(rig, txn, &next, snapshot_of("v", "s2"));
        workload_perform_both(rig, txn, &next, revert_to("s1"));
        workload_perform_both(rig, txn, &next, change_drop(LASTRO_VOLUME, "s1"));
        require_ok(lastro_prepare(txn, text("id")));
        rig_crash(rig);
        require_ok(rig_open(rig));
        require_ok(compare_store(rig, &model));
        require_ok(lastro_resolve(rig->store, text("id"), commits));
        rig_sweep(rig);
        compare_and_check(rig, commits ? &next : &model);
        model_free(&next);
        model_free(&model);
        rig_finish(rig);
    }
}

TestInBothModes(named, one_that_a_crash_has_left_uncommitted_does_not_keep_its_volume)
{
    struct rig *rig = rig_start(.mode = mode);
    lastro_volume *volume = rig_volume(rig, "v", MIB);
    lastro_txn *txn = rig_begin_as(rig, .flags = LASTRO_IMMEDIATE);
    require_ok(await(rig, lastro_volume_snapshot(txn, volume, "s")));
    require_ok(lastro_flush(rig->store));
    require_ok(lastro_checkpoint(rig->store));
    sim_disk_stop(rig->disk);
    lastro_abort(txn);
    rig_crash(rig);
    require_ok(rig_open(rig));
    require(rig_info(rig).rollbacks == 1, "there is nothing to roll back");

    txn = rig_begin(rig);
    require_ok(await(rig, lastro_volume_drop(txn, "v")));
    rig_commit(rig, txn);
    compare_and_check(rig, &(struct model){0});
    rig_finish(rig);
}

Test(named, what_cannot_be_done_is_refused)
{
    struct rig *rig = rig_start(.calls = CALLS_QUEUED);
    lastro_volume *volume = rig_volume(rig, "v", MIB);
    lastro_txn *txn = rig_begin(rig);
    require_ok(await(rig, lastro_write(txn, volume, 0, "old", 3)));
    require_refusal(lastro_volume_snapshot(txn, volume, "s"), LASTRO_INVALID, "commit that first");

    /* It waits for the writer, and so has that; an optimistic drop cannot slip past it. */
    lastro_txn *taker = rig_begin_as(rig, .protocol = LASTRO_OPTIMISTIC);
    require_status(await(rig, lastro_volume_snapshot(taker, volume, "s")), LASTRO_PENDING);
    rig_commit(rig, txn);
    lastro_txn *dropper = rig_begin_as(rig, .protocol = LASTRO_OPTIMISTIC);
    require_ok(await(rig, lastro_volume_drop(dropper, "v")));
    require_ok(await(rig, lastro_volume_snapshot(taker, volume, "s")));
    require_refusal(await(rig, lastro_volume_drop(taker, "v")), LASTRO_DENIED, "has snapshots");
    require_refusal(await(rig, lastro_volume_snapshot(taker, volume, "v")), LASTRO_EXISTS,
                    "already");
    rig_commit(rig, taker);
    require_status(await(rig, lastro_commit(dropper)), LASTRO_CONFLICT);

    lastro_volume *snapshot = rig_volume(rig, "s", 0);
    require(lastro_volume_is_snapshot(snapshot) && !lastro_volume_is_snapshot(volume),
            "wrong kinds");
    txn = rig_begin(rig);
    char bytes[3];
    require_ok(await(rig, lastro_read(txn, snapshot, 0, bytes, sizeof bytes)));
    require_bytes(((lastro_bytes){bytes, sizeof bytes}), text("old"));
    require_refusal(lastro_write(txn, snapshot, 0, "new", 3), LASTRO_DENIED, "only be read");
    require_refusal(lastro_discard(txn, snapshot, 0, 3), LASTRO_DENIED, "only be read");
    require_refusal(lastro_volume_resize(txn, snapshot, 0), LASTRO_DENIED, "only be read");
    require_refusal(lastro_volume_snapshot(txn, snapshot, "t"), LASTRO_INVALID, "snapshot itself");
    require_refusal(lastro_snapshot_revert(txn, volume), LASTRO_INVALID, "not a snapshot");
    require_refusal(lastro_snapshot_revert(txn, snapshot), LASTRO_INVALID, "queue");
    require_refusal(await(rig, lastro_volume_drop(txn, "v")), LASTRO_DENIED, "has snapshots");
    require_ok(await(rig, lastro_volume_drop(txn, "s")));
    require_ok(await(rig, lastro_volume_drop(txn, "v")));
    rig_commit(rig, txn);
    rig_finish(rig);
}

static lastro_status note_snapshot(void *count, uint64_t commit, uint64_t time_ns,
                                   const lastro_change *change)
{
    (void)commit, (void)time_ns;
    if (change && change->action == LASTRO_ACTION_SNAPSHOT)
        *(unsigned *)count += change->origin && change->origin < change->object &&
                              change->bytes == GIB && strcmp(change->name, "s2") == 0;
    return LASTRO_OK;
}

Test(named, are_in_the_feed_and_in_restores)
{
    struct scratch scratch = scratch_create();
    struct rig *rig = rig_start(.archive_path = scratch.archive);
    struct model model = start_filled(rig);
    require_ok(workload_commit(rig, &model, snapshot_of("v", "s1")));
    overwrite(rig, &model, 0, 30);
    require_ok(lastro_backup(rig->store, scratch.backups, NULL, NULL));
    require_ok(workload_commit(rig, &model, snapshot_of("v", "s2")));
    overwrite(rig, &model, 20, 30);
    require_ok(workload_commit(rig, &model, change_drop(LASTRO_VOLUME, "s1")));
    rig_sweep(rig);
    require_ok(lastro_checkpoint(rig->store));

    lastro_feed *feed;
    unsigned count = 0;
    require_ok(lastro_feed_open(rig->store, 0, &feed));
    require_ok(lastro_feed_read(feed, note_snapshot, &count));
    lastro_feed_close(feed);
    require_equal(count, 1);

    const lastro_restore_options *options =
        LASTRO_RESTORE_OPTIONS(.archive_path = scratch.archive, .scratch_path = scratch.top);
    struct rig *restored = rig_create((struct rig_options){0});
    require_ok(scratch_restore(&scratch, restored->disk, 0, NULL, options, NULL));
    require_ok(rig_open(restored));
    compare_and_check(restored, &model);
    rig_finish(restored);

    require_ok(lastro_restore_object(rig->store, scratch.backups, "s2", "copy", 0, options, NULL));
    struct object copy = *model_find(&model, "s2");
    struct view view;
    copy.name = "copy";
    lastro_txn *txn = rig_snapshot(rig);
    require_ok(compare_open(rig, txn, &copy, &view));
    require_ok(compare_range(&view, 0, 60 * BLOCK_BYTES));
    lastro_abort(txn);
    model_free(&model);
    rig_finish(rig);
    scratch_remove(scratch.top);
}

Test(named, a_change_that_lacks_memory_leaves_no_trace)
{
    const struct change changes[] = {snapshot_of("v", "s1"), change_write("v", 1, text("new")),
                                     revert_to("s1"), change_drop(LASTRO_VOLUME, "s1")};
    struct rig *rig = rig_start(.txn_flags = LASTRO_IMMEDIATE);
    struct model model = {0};
    require_ok(workload_commit(rig, &model, change_create_volume("v", MIB)));
    overwrite(rig, &model, 0, 2);
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        lastro_status status = LASTRO_NO_MEMORY;
        for (uint64_t turn = 0; status != LASTRO_OK; turn++) {
            lastro_txn *txn = rig_begin(rig);
            heap.until_failure = turn;
            heap.has_failed = false;
            heap.armed = true;
            if ((status = workload_perform(rig, txn, changes[i])) == LASTRO_OK)
                status = lastro_commit(txn);
            else
                lastro_abort(txn);
            heap.armed = false;
            if (status == LASTRO_OK)
                require_ok(model_apply(&model, &changes[i]));
            else
                require_status(status, LASTRO_NO_MEMORY);
            rig_sweep(rig);
            compare_and_check(rig, &model);
        }
    }
    model_free(&model);
    rig_finish(rig);
}
