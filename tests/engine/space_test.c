/* Running out of space, and getting it back. */
#include "tests/engine/support/suite.h"
#include "tests/engine/support/workload.h"

#define CAPACITY_BYTES (10 * MIB)

/* Fills the store with ever smaller values, until not even the smallest fits. Gives their sum. */
static uint64_t fill(struct rig *rig, struct model *model)
{
    uint64_t stored_bytes = 0;
    size_t number = 0;
    for (size_t bytes = 64 * KIB; bytes >= KIB; number++) {
        lastro_bytes data = sample_noise(&rig->random, bytes);
        lastro_status status =
            workload_commit(rig, model,
                            number % 2 ? change_put(MAIN_TABLE, sample_key(number), data)
                                       : change_write(MAIN_VOLUME, number * 32 * KIB, data));
        if (status == LASTRO_OK) {
            stored_bytes += bytes;
        } else {
            require_refusal(status, LASTRO_FULL, "full");
            bytes /= 4;
        }
    }
    lastro_info info = rig_info(rig);
    require(info.used_bytes <= info.capacity_bytes && info.capacity_bytes <= CAPACITY_BYTES,
            "%" PRIu64 " of %" PRIu64 " bytes are used", info.used_bytes, info.capacity_bytes);
    return stored_bytes;
}

static void empty_piece_by_piece(struct rig *rig, struct model *model)
{
    const struct object *table = model_find(model, MAIN_TABLE);
    const struct object *volume = model_find(model, MAIN_VOLUME);
    while (table->count > 0)
        require_ok(workload_commit(rig, model, change_delete(MAIN_TABLE, table->items[0].key)));
    while (volume->count > 0)
        require_ok(workload_commit(rig, model,
                                   change_discard(MAIN_VOLUME, volume->items[0].offset, 64 * KIB)));
}

static void empty_by_ranges(struct rig *rig, struct model *model)
{
    require_ok(workload_commit(
        rig, model, (struct change){CHANGE_DELETE_RANGE, LASTRO_TABLE, .name = MAIN_TABLE}));
    require_ok(
        workload_commit(rig, model, change_discard(MAIN_VOLUME, 0, LASTRO_MAX_VOLUME_BYTES)));
}

static void empty_by_dropping(struct rig *rig, struct model *model)
{
    require_ok(workload_commit(rig, model, change_drop(LASTRO_TABLE, MAIN_TABLE)));
    require_ok(workload_commit(rig, model, change_drop(LASTRO_VOLUME, MAIN_VOLUME)));
    *model = workload_start(rig);
}

static void fills_and_empties(struct rig_options options, bool crashing)
{
    void (*const ways[])(struct rig *, struct model *) = {empty_piece_by_piece, empty_by_ranges,
                                                          empty_by_dropping};
    struct rig *rig = rig_start_with(options);
    struct model model = workload_start(rig);
    uint64_t first_bytes = fill(rig, &model);
    require(first_bytes > 2 * MIB, "only %" PRIu64 " bytes fit", first_bytes);
    for (size_t way = 0; way < COUNT_OF(ways); way++) {
        harness_context("way %zu", way);
        if (crashing) {
            rig_crash(rig);
            require_ok(rig_open(rig));
        }
        compare_and_check(rig, &model);
        ways[way](rig, &model);
        uint64_t bytes = fill(rig, &model);
        require(bytes > first_bytes / 10 * 9, "%" PRIu64 " bytes fit where %" PRIu64 " did", bytes,
                first_bytes);
    }
    workload_finish(rig, &model);
}

TestInBothModes(space, a_full_store_can_be_emptied_and_filled_again)
{
    fills_and_empties((struct rig_options){.mode = mode, .capacity_bytes = CAPACITY_BYTES}, false);
}

TestInBothModes(space, a_full_store_recovers_from_a_crash)
{
    fills_and_empties((struct rig_options){.mode = mode, .capacity_bytes = CAPACITY_BYTES}, true);
}

TestInBothModes(space, a_store_in_a_full_file_system_recovers_from_a_crash)
{
    fills_and_empties((struct rig_options){.mode = mode, .room_bytes = CAPACITY_BYTES}, true);
}

TestInBothModes(space, a_file_of_fixed_capacity_fills_through_a_queue)
{
    fills_and_empties(
        (struct rig_options){BACKEND_FILE, CALLS_QUEUED, mode, .capacity_bytes = CAPACITY_BYTES},
        false);
}

static void overwrite(struct rig *rig, struct model *model, size_t number)
{
    enum { PIECES = 32, PIECE_BYTES = 16 * KIB };
    lastro_bytes data = sample_noise(&rig->random, PIECE_BYTES);
    size_t piece = number / 2 % PIECES;
    require_ok(workload_commit(rig, model,
                               number % 2 ? change_put(MAIN_TABLE, sample_key(piece), data)
                                          : change_write(MAIN_VOLUME, piece * PIECE_BYTES, data)));
    rig_tick(rig);
}

static uint64_t settled_bytes(struct rig *rig, struct model *model)
{
    for (size_t i = 0; i < 3; i++) {
        overwrite(rig, model, i);
        require_ok(lastro_checkpoint(rig->store));
    }
    return rig_info(rig).used_bytes;
}

/* One MiB of data is overwritten thirty times, in a store that has room for five copies. */
TestInBothModes(space, a_snapshot_under_overwrites_costs_one_copy_and_gives_it_back)
{
    struct rig *rig = rig_start(.mode = mode, .capacity_bytes = CAPACITY_BYTES);
    struct model model = workload_start(rig);
    for (size_t i = 0; i < 64; i++)
        overwrite(rig, &model, i);
    uint64_t before = settled_bytes(rig, &model);
    struct model old = model_copy(&model);
    lastro_txn *snapshot = rig_snapshot(rig);

    for (size_t i = 0; i < 64 * harness_scaled(30); i++)
        overwrite(rig, &model, i);
    uint64_t during = settled_bytes(rig, &model);
    require(during < before + MIB * 3 / 2, "it costs %" PRIu64 " bytes", during - before);
    require_ok(compare_snapshot(rig, snapshot, &old));
    compare_and_check(rig, &model);

    lastro_abort(snapshot);
    uint64_t after = settled_bytes(rig, &model);
    require(after < before + MIB / 8, "%" PRIu64 " bytes do not return", after - before);
    model_free(&old);
    model_free(&model);
    rig_finish(rig);
}

TestInBothModes(space, a_transaction_larger_than_the_store_fails_and_changes_nothing)
{
    struct rig *rig = rig_start(.mode = mode, .capacity_bytes = CAPACITY_BYTES);
    struct model model = workload_start(rig);
    lastro_txn *txn = rig_begin(rig);
    lastro_status status = LASTRO_OK;
    for (uint64_t offset = 0; status == LASTRO_OK && offset < CAPACITY_BYTES; offset += MIB)
        status = workload_perform(
            rig, txn, change_write(MAIN_VOLUME, offset, sample_noise(&rig->random, MIB)));
    if (status == LASTRO_OK)
        status = lastro_commit(txn);
    else
        lastro_abort(txn);
    require_status(status, LASTRO_FULL);
    workload_run(rig, &model, 500);
    workload_finish(rig, &model);
}
