/* Making a store larger while it is open. */
#include "tests/engine/support/bulk.h"
#include "tests/engine/support/suite.h"

static uint64_t capacity_of(struct rig *rig)
{
    return rig_info(rig).capacity_bytes;
}

static void enlarge(struct rig *rig, unsigned medium, uint64_t bytes)
{
    require_ok(sim_disk_enlarge(rig->media[medium].disk, bytes / BLOCK_BYTES));
}

/* Gives the first piece that does not fit. */
static size_t fill_up(struct rig *rig, struct model *model, size_t piece)
{
    lastro_status status;
    while ((status = bulk_write(rig, model, piece)) == LASTRO_OK)
        piece++;
    require_status(status, LASTRO_FULL);
    return piece;
}

TestInBothModes(resize, a_full_store_grows_into_its_smallest_member)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, .mode = mode, .mirrors = 1, .log_members = 1);
    size_t pieces = fill_up(rig, &model, 0);
    enlarge(rig, 0, 16 * MIB);
    require_refusal(lastro_store_resize(rig->store, 12 * MIB), LASTRO_FULL, rig->media[1].name);
    require_ok(lastro_store_resize(rig->store, 0));
    require_equal(capacity_of(rig), SMALL_CAPACITY_BYTES);

    enlarge(rig, 1, 14 * MIB);
    require_ok(lastro_store_resize(rig->store, 10 * MIB + 5));
    require_equal(capacity_of(rig), 10 * MIB);
    require_ok(lastro_store_resize(rig->store, 0));
    require_equal(capacity_of(rig), 14 * MIB);
    require((fill_up(rig, &model, pieces) - pieces) * BULK_PIECE_BYTES > 5 * MIB,
            "the new space is not used");
    rig_crash(rig);
    require_ok(rig_open(rig));
    require_equal(capacity_of(rig), 14 * MIB);
    mirrored_finish(rig, &model);
}

TestInBothModes(resize, a_file_of_fixed_capacity_grows_and_stays_fixed)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, BACKEND_FILE, .mode = mode, .mirrors = 1);
    size_t pieces = fill_up(rig, &model, 0);
    require_ok(lastro_store_resize(rig->store, 9 * MIB));
    require(fill_up(rig, &model, pieces) > pieces + 8, "the new space is not used");
    rig_reopen(rig);
    require(!rig_info(rig).grows, "it grows by itself now");
    require_equal(capacity_of(rig), 9 * MIB);
    for (unsigned i = 0; i < 2; i++)
        require_equal(medium_blocks(&rig->media[i]), 9 * MIB / BLOCK_BYTES);
    mirrored_finish(rig, &model);
}

TestInBothModes(resize, a_member_that_missed_a_growth_returns_once_it_is_large_enough)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, .mode = mode, .mirrors = 1);
    require_ok(rig_close(rig));
    require_ok(mirrored_open(rig, 1U << 1, LASTRO_DEGRADED));
    enlarge(rig, 0, 12 * MIB);
    require_ok(lastro_store_resize(rig->store, 0));
    fill_up(rig, &model, 0);
    require_refusal(mirrored_attach(rig, 1, 0), LASTRO_FULL, "the store needs");
    enlarge(rig, 1, 12 * MIB);
    require_ok(mirrored_attach(rig, 1, 0));
    require_ok(lastro_mirror_wait(rig->store));
    mirrored_finish(rig, &model);
}

Test(resize, a_growth_that_one_file_has_no_room_for_leaves_all_as_they_were)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, .room_bytes = GIB);
    rig->options.room_bytes = 32 * MIB;
    require_ok(mirrored_attach(rig, rig_add_medium(rig, false), 0));
    require_ok(lastro_mirror_wait(rig->store));
    uint64_t before = capacity_of(rig);
    require_refusal(lastro_store_resize(rig->store, 64 * MIB), LASTRO_FULL, rig->media[1].name);
    require_equal(capacity_of(rig), before);
    require_equal(medium_blocks(&rig->media[0]), before / BLOCK_BYTES);

    require_ok(lastro_store_resize(rig->store, 24 * MIB));
    rig_reopen(rig);
    require_equal(capacity_of(rig), 24 * MIB);
    require(rig_info(rig).grows, "it no longer grows by itself");
    mirrored_finish(rig, &model);
}

static bool has_grown;

static lastro_status grow_and_write(struct rig *rig, struct model *model)
{
    for (unsigned i = 0; i < rig->count; i++)
        enlarge(rig, i, 200 * MIB);
    lastro_status status = lastro_store_resize(rig->store, 0);
    has_grown = status == LASTRO_OK;
    for (size_t piece = 100; status == LASTRO_OK && piece < 104; piece++)
        status = bulk_write(rig, model, piece);
    return status;
}

static void judge_growth(struct rig *rig, struct model *model)
{
    uint64_t bytes = capacity_of(rig);
    require((bytes == SMALL_CAPACITY_BYTES && !has_grown) || bytes == 200 * MIB,
            "it has %" PRIu64 " bytes", bytes);
    require_ok(lastro_store_resize(rig->store, 0));
    bulk_fill(rig, model, 104, 106);
}

/* The store is full, so the commits that follow count on the new space. */
TestInBothModes(resize, a_growth_can_lose_power_anywhere)
{
    for (unsigned mirrors = 0; mirrors < 2; mirrors++) {
        struct model model;
        struct rig *rig =
            mirrored_start(&model, .mode = mode, .mirrors = mirrors, .log_bytes = BULK_LOG_BYTES);
        fill_up(rig, &model, 0);
        require_ok(rig_close(rig));
        struct bulk_trial trial = {grow_and_write, judge_growth};
        require(bulk_cut_everywhere(rig, &model, trial) >= 10, "there were hardly any cuts");
        model_free(&model);
        rig_destroy(rig);
    }
}

/* Each round adds a region of free space, so the bitmaps move in memory. */
static void grow_once(struct rig *rig, size_t round)
{
    uint64_t bytes = 16 * MIB + min_u64(round, 40) * 130 * MIB;
    for (unsigned i = 0; i < rig->count; i++)
        enlarge(rig, i, bytes);
    require_ok(lastro_store_resize(rig->store, 0));
    require_equal(capacity_of(rig), bytes);
}

TestInBothModes(resize, writers_on_threads_go_on_while_the_store_grows)
{
    struct rig *rig =
        rig_start(BACKEND_SIMULATED, .mode = mode, .mirrors = 1, .capacity_bytes = 16 * MIB);
    bulk_beside_a_rush(rig, grow_once);
    rig_finish(rig);
}

Test(resize, sizes_that_no_store_can_have_are_refused)
{
    require_refusal(lastro_store_resize(NULL, 0), LASTRO_INVALID, "NULL");
    struct rig *rig = rig_start(.mode = LASTRO_WAL);
    uint64_t before = capacity_of(rig);
    require_refusal(lastro_store_resize(rig->store, 1), LASTRO_INVALID, "give at least");
    require_refusal(lastro_store_resize(rig->store, 5 * MIB), LASTRO_INVALID, "give at least");
    require_refusal(lastro_store_resize(rig->store, UINT64_MAX), LASTRO_INVALID, "give at most");
    require_refusal(lastro_store_resize(rig->store, UINT64_C(1) << 62), LASTRO_FULL, "resize");
    require_equal(capacity_of(rig), before);
    rig->options.flags = LASTRO_READ_ONLY;
    rig_reopen(rig);
    require_refusal(lastro_store_resize(rig->store, 0), LASTRO_DENIED, "read-only");
    rig_finish(rig);
}

/* ---- A file that grows, mirrored on a block device ---- */

#define DEVICE_BYTES (64 * MIB)

static struct rig *start_on_file_and_device(struct model *model, lastro_mode mode)
{
    struct rig *rig =
        mirrored_start(model, .mode = mode, .room_bytes = GIB, .log_bytes = BULK_LOG_BYTES);
    rig->options.capacity_bytes = DEVICE_BYTES;
    unsigned device = rig_add_medium(rig, false);
    rig->options.capacity_bytes = 0;
    require_ok(mirrored_attach(rig, device, 0));
    require_ok(lastro_mirror_wait(rig->store));
    return rig;
}

TestInBothModes(resize, opened_without_its_file_a_growing_store_does_not_take_all_of_the_device)
{
    struct model model;
    struct rig *rig = start_on_file_and_device(&model, mode);
    uint64_t before = capacity_of(rig);
    require_ok(rig_close(rig));
    require_ok(mirrored_open(rig, 1U << 0, LASTRO_DEGRADED));
    require_equal(capacity_of(rig), before);
    require(rig_info(rig).grows, "it no longer grows");
    bulk_fill(rig, &model, 0, before / BULK_PIECE_BYTES);
    uint64_t after = capacity_of(rig);
    require(after > before && after < DEVICE_BYTES / 2, "it has %" PRIu64 " bytes", after);

    rig_reopen(rig);
    require_ok(lastro_mirror_wait(rig->store));
    require_equal(medium_blocks(&rig->media[0]), after / BLOCK_BYTES);
    mirrored_finish(rig, &model);
}

/* The length of the file, which the commits in the log count on, is then nowhere to be read. */
Test(resize_wal, a_growth_that_no_root_shows_is_recovered_on_the_device_alone)
{
    struct model model;
    struct rig *rig = start_on_file_and_device(&model, LASTRO_WAL);
    uint64_t before = capacity_of(rig);
    for (size_t piece = 0; capacity_of(rig) == before; piece++)
        require_ok(bulk_write(rig, &model, piece));
    uint64_t grown = capacity_of(rig);
    rig_crash(rig);
    require_ok(mirrored_open(rig, 1U << 0, LASTRO_DEGRADED));
    require(capacity_of(rig) >= grown, "it has only %" PRIu64 " bytes", capacity_of(rig));
    compare_and_check(rig, &model);
    rig_reopen(rig);
    require_ok(lastro_mirror_wait(rig->store));
    mirrored_finish(rig, &model);
}
