/* The corners of volumes that random changes would reach too seldom, or judge too mildly. */
#include "tests/engine/support/fixture.h"
#include "tests/engine/support/suite.h"

TestSuite(volume, .init = fixture_set_up, .fini = fixture_tear_down);

#define NO_DATA UINT64_MAX

static uint64_t next_data(uint64_t from)
{
    lastro_volume *volume = rig_volume(fixture.rig, MAIN_VOLUME, 0);
    lastro_txn *snapshot = rig_snapshot(fixture.rig);
    uint64_t offset = 0;
    lastro_status status = lastro_volume_next_data(snapshot, volume, from, &offset);
    lastro_abort(snapshot);
    if (status == LASTRO_NOT_FOUND)
        return NO_DATA;
    require_ok(status);
    return offset;
}

static struct change resize(uint64_t bytes)
{
    return (struct change){CHANGE_RESIZE, LASTRO_VOLUME, MAIN_VOLUME, .bytes = bytes};
}

static struct change write_noise(uint64_t offset, size_t bytes)
{
    return change_write(MAIN_VOLUME, offset, sample_noise(&fixture.rig->random, bytes));
}

Test(volume, next_data_skips_exactly_the_holes_before_and_after_a_checkpoint)
{
    const uint64_t last_block = LASTRO_MAX_VOLUME_BYTES - BLOCK_BYTES;
    require_equal(next_data(0), NO_DATA);
    fixture_commit(write_noise(MIB + 100, 1));
    fixture_commit(write_noise(GIB, BLOCK_BYTES));
    fixture_commit(write_noise(LASTRO_MAX_VOLUME_BYTES - 1, 1));
    require_ok(lastro_checkpoint(fixture.rig->store));
    fixture_commit(change_discard(MAIN_VOLUME, GIB, BLOCK_BYTES));
    fixture_commit(write_noise(2 * GIB, 1));
    for (int pass = 0; pass < 2; pass++) {
        require_equal(next_data(0), MIB);
        require_equal(next_data(MIB + 7), MIB + 7);
        require_equal(next_data(MIB + BLOCK_BYTES), 2 * GIB);
        require_equal(next_data(2 * GIB + BLOCK_BYTES), last_block);
        rig_reopen(fixture.rig);
    }
    fixture_commit(change_discard(MAIN_VOLUME, 0, LASTRO_MAX_VOLUME_BYTES));
    require_equal(next_data(0), NO_DATA);
}

Test(volume, what_is_cut_off_does_not_come_back_when_it_grows_again)
{
    const uint64_t ends[] = {2 * BLOCK_BYTES + 1, 2 * BLOCK_BYTES, 100, 0};
    for (size_t i = 0; i < 2 * COUNT_OF(ends); i++) {
        fixture_commit(write_noise(0, 4 * BLOCK_BYTES));
        lastro_txn *txn = rig_begin(fixture.rig);
        fixture_perform(txn, write_noise(BLOCK_BYTES + 1, 2 * BLOCK_BYTES));
        fixture_perform(txn, resize(ends[i / 2]));
        if (i % 2) {
            rig_commit(fixture.rig, txn);
            txn = rig_begin(fixture.rig);
        }
        fixture_perform(txn, resize(MIB));
        rig_commit(fixture.rig, txn);
        fixture_compare();
    }
}

Test(volume, a_transaction_reads_its_own_overlapping_writes_and_discards)
{
    enum { AREA_BYTES = 5 * BLOCK_BYTES };
    struct rig *rig = fixture.rig;
    for (size_t round = 0; round < harness_scaled(100); round++) {
        struct view view;
        lastro_txn *txn = rig_begin(rig);
        require_ok(compare_open(rig, txn, model_find(&fixture.model, MAIN_VOLUME), &view));
        for (int changes = 0; changes < 6; changes++) {
            uint64_t offset = random_below(&rig->random, AREA_BYTES);
            size_t bytes = random_below(&rig->random, AREA_BYTES - offset);
            fixture_perform(txn, one_in(&rig->random, 3)
                                     ? change_discard(MAIN_VOLUME, offset, bytes)
                                     : write_noise(offset, bytes));
            require_ok(compare_range(&view, 0, AREA_BYTES));
        }
        rig_commit(rig, txn);
    }
}

Test(volume, one_write_and_one_read_can_be_larger_than_the_cache)
{
    fixture_commit(write_noise(1, SAMPLE_MAX_BYTES));
    rig_reopen(fixture.rig);
    struct view view;
    lastro_txn *txn = rig_begin(fixture.rig);
    require_ok(compare_open(fixture.rig, txn, model_find(&fixture.model, MAIN_VOLUME), &view));
    require_ok(compare_range(&view, 0, SAMPLE_MAX_BYTES + BLOCK_BYTES));
    lastro_abort(txn);
}

Test(volume, blocks_far_apart_take_little_space)
{
    enum { WRITES = 200, MOST_BLOCKS_EACH = 8 };
    for (size_t i = 0; i < WRITES; i++)
        fixture_commit(write_noise(LASTRO_MAX_VOLUME_BYTES / WRITES * i, 1));
    require_ok(lastro_checkpoint(fixture.rig->store));
    uint64_t blocks = rig_check(fixture.rig).blocks;
    require(blocks < WRITES * MOST_BLOCKS_EACH, "they take %" PRIu64 " blocks", blocks);
}

Test(volume, an_empty_range_is_allowed_up_to_the_very_end)
{
    fixture_commit(change_create_volume("empty", 0));
    fixture_commit(change_write("empty", 0, text("")));
    fixture_commit(change_discard("empty", 0, 0));
    fixture_commit(write_noise(LASTRO_MAX_VOLUME_BYTES, 0));
}

Test(volume, a_partly_written_block_is_never_read_beside_a_later_commit)
{
    struct rig *rig = fixture.rig;
    lastro_volume *volume = rig_volume(rig, MAIN_VOLUME, 0);
    lastro_txn *txn =
        rig_begin_as(rig, .isolation = LASTRO_READ_COMMITTED, .protocol = LASTRO_OPTIMISTIC);
    require_ok(await(rig, lastro_write(txn, volume, 0, "x", 1)));
    fixture_commit(change_write(MAIN_VOLUME, BLOCK_BYTES - 1, text("ab")));

    char across[2];
    require_status(await(rig, lastro_read(txn, volume, BLOCK_BYTES - 1, across, sizeof across)),
                   LASTRO_CONFLICT);
    lastro_abort(txn);
}

static void fill_store(struct rig *rig, struct model *model)
{
    require_ok(workload_commit(rig, model, change_create_volume("fill", GIB)));
    uint64_t offset = 0;
    for (size_t bytes = 64 * KIB; bytes >= BLOCK_BYTES; offset += 64 * KIB) {
        struct change change = change_write("fill", offset, sample_noise(&rig->random, bytes));
        lastro_status status = workload_commit(rig, model, change);
        if (status != LASTRO_OK) {
            require_status(status, LASTRO_FULL);
            bytes /= 4;
        }
    }
}

/* Each discard lies in a leaf of the page map that does not exist, next to one that does. */
TestInBothModes(volume, small_discards_of_holes_take_no_room_in_a_full_store)
{
    enum { PLACES = 500, SPACING_BYTES = 128 * BLOCK_BYTES };
    for (size_t batch = 1; batch <= PLACES; batch *= PLACES) {
        struct rig *rig = rig_start(.mode = mode, .capacity_bytes = 16 * MIB,
                                    .cache_bytes = 32 * MIB, .log_bytes = 2 * MIB);
        struct model model = workload_start(rig);
        for (uint64_t i = 1; i <= PLACES; i++)
            require_ok(workload_commit(
                rig, &model,
                change_write(MAIN_VOLUME, i * SPACING_BYTES - BLOCK_BYTES, text("stored"))));
        fill_store(rig, &model);
        for (uint64_t first = 1; first <= PLACES; first += batch) {
            harness_context("%zu discards from number %" PRIu64, batch, first);
            lastro_txn *txn = rig_begin(rig);
            for (uint64_t i = first; i < first + batch; i++)
                workload_perform_both(rig, txn, &model,
                                      change_discard(MAIN_VOLUME, i * SPACING_BYTES, 512));
            rig_commit(rig, txn);
        }
        rig_crash(rig);
        require_ok(rig_open(rig));
        require_ok(workload_commit(rig, &model, change_drop(LASTRO_VOLUME, "fill")));
        rig_reopen(rig);
        workload_finish(rig, &model);
    }
}
