/* Blocks that are not what was written: in the data, in the roots and in the log. */
#include "base/checksum.h"
#include "tests/engine/support/suite.h"
#include "tests/engine/support/workload.h"

enum {
    DISK_BLOCKS = 8 * MIB / BLOCK_BYTES,
    SECTOR_BYTES = 512,
};

static struct block peek(const struct rig *rig, uint64_t number)
{
    return medium_peek(rig->media, number);
}

static bool differs(const struct rig *rig, const struct rig *other, uint64_t number)
{
    return !block_equals(peek(rig, number), peek(other, number));
}

static struct rig *clone_with(const struct rig *rig, uint64_t number, struct block block)
{
    struct rig *clone = rig_clone(rig, number);
    require_ok(sim_disk_poke(clone->disk, number, block.bytes));
    return clone;
}

static struct rig *start_small(lastro_mode mode)
{
    return rig_start(.mode = mode, .capacity_bytes = DISK_BLOCKS * BLOCK_BYTES);
}

static void require_intact(struct rig *rig, const struct model *model)
{
    require_ok(rig_open(rig));
    compare_and_check(rig, model);
    rig_destroy(rig);
}

/* ---- Data ---- */

static void count_problem(void *arg, lastro_severity severity, const char *message)
{
    (void)severity;
    require(*message, "a problem is reported without words");
    ++*(uint64_t *)arg;
}

/* Whether the damage was noticed. If not, the block was free and every answer is right. */
static bool is_caught(struct rig *rig, const struct model *model)
{
    lastro_status status = rig_open(rig);
    if (status == LASTRO_OK) {
        lastro_status read = compare_store(rig, model);
        uint64_t reports = 0;
        lastro_check_result result = {.size = sizeof result};
        status = lastro_check(
            rig->store, LASTRO_CHECK_OPTIONS(.report = count_problem, .arg = &reports), &result);
        require_equal(result.problems, reports);
        require_equal(status == LASTRO_OK, reports == 0);
        if (read != LASTRO_OK) {
            require_status(read, LASTRO_CORRUPT);
            require_status(status, LASTRO_CORRUPT);
        }
    }
    if (status != LASTRO_OK)
        require_status(status, LASTRO_CORRUPT);
    rig_destroy(rig);
    return status != LASTRO_OK;
}

Test(damage, a_flipped_lost_or_misdirected_data_block_never_gives_a_wrong_answer)
{
    struct rig *rig = start_small(LASTRO_SHADOW);
    struct model model = workload_start(rig);
    workload_run(rig, &model, 100);
    struct rig *earlier = rig_clone(rig, 0);
    workload_run(rig, &model, 100);
    rig_reopen(rig);
    uint64_t live_blocks = rig_check(rig).blocks;
    require_ok(rig_close(rig));

    uint64_t flips_caught = 0;
    for (uint64_t number = DATA_FIRST_BLOCK; number < DISK_BLOCKS; number++) {
        harness_context("block %" PRIu64, number);
        struct block flipped = peek(rig, number);
        if (bytes_are_zero(flipped.bytes, BLOCK_BYTES))
            continue;
        flipped.bytes[random_below(&rig->random, BLOCK_BYTES)] ^= 1 << number % 8;
        if (!is_caught(clone_with(rig, number, flipped), &model))
            continue;
        flips_caught++;
        const struct block impostors[] = {peek(earlier, number), peek(rig, number - 1)};
        for (size_t i = 0; i < COUNT_OF(impostors); i++) {
            struct rig *damaged = clone_with(rig, number, impostors[i]);
            bool changed = differs(damaged, rig, number);
            require_equal(is_caught(damaged, &model), changed);
        }
    }
    harness_note("%" PRIu64 " damaged blocks caught, of %" PRIu64, flips_caught, live_blocks);
    require(flips_caught > live_blocks / 2, "too little of the damage was noticed");
    model_free(&model);
    rig_destroy(earlier);
    rig_destroy(rig);
}

Test(damage, the_rest_of_a_store_stays_readable_and_writable)
{
    struct rig *rig = start_small(LASTRO_WAL);
    struct model model = workload_start(rig);
    lastro_bytes data = sample_noise(&rig->random, BLOCK_BYTES);
    require_ok(workload_commit(rig, &model, change_write(MAIN_VOLUME, 0, data)));
    require_ok(workload_commit(rig, &model, change_write(MAIN_VOLUME, MIB, text("spared"))));
    require_ok(rig_close(rig));
    for (uint64_t number = DATA_FIRST_BLOCK; number < DISK_BLOCKS; number++)
        if (memcmp(peek(rig, number).bytes, data.data, BLOCK_BYTES) == 0)
            require_ok(sim_disk_poke(rig->disk, number, (struct block){{1}}.bytes));

    require_ok(rig_open(rig));
    struct view view;
    lastro_txn *txn = rig_begin(rig);
    require_ok(compare_open(rig, txn, model_find(&model, MAIN_VOLUME), &view));
    require_refusal(compare_range(&view, 100, 1), LASTRO_CORRUPT, "checksum");
    require_ok(compare_range(&view, MIB, BLOCK_BYTES));
    lastro_abort(txn);
    require_status(workload_commit(rig, &model, change_write(MAIN_VOLUME, 100, text("part"))),
                   LASTRO_CORRUPT);
    require_ok(workload_commit(rig, &model, change_write(MAIN_VOLUME, 0, data)));
    rig_reopen(rig);
    workload_finish(rig, &model);
}

/* ---- Roots ---- */

TestInBothModes(damage, one_damaged_or_stale_root_slot_rolls_nothing_back)
{
    struct rig *rig = start_small(mode);
    struct model model = workload_start(rig);
    for (int round = 0; round < 6; round++) {
        struct rig *earlier = rig_clone(rig, 0);
        workload_run(rig, &model, 20);
        if (round % 3 == 0)
            require_ok(lastro_checkpoint(rig->store));
        else if (round % 3 == 1)
            rig_reopen(rig);
        for (uint64_t number = 0; number < LOG_FIRST_BLOCK; number += ROOT_SPACING_BLOCKS) {
            harness_context("round %d, block %" PRIu64, round, number);
            struct block flipped = peek(rig, number);
            flipped.bytes[random_below(&rig->random, 128)] ^= 1;
            require_intact(clone_with(rig, number, flipped), &model);
            require_intact(clone_with(rig, number, (struct block){{0}}), &model);
            require_intact(clone_with(rig, number, peek(earlier, number)), &model);
        }
        rig_destroy(earlier);
    }
    model_free(&model);
    rig_finish(rig);
}

Test(damage, a_store_with_every_root_damaged_is_refused)
{
    struct rig *rig = start_small(LASTRO_WAL);
    require_ok(rig_close(rig));
    for (uint64_t number = 0; number < LOG_FIRST_BLOCK; number += ROOT_SPACING_BLOCKS) {
        struct block flipped = peek(rig, number);
        flipped.bytes[100] ^= 1;
        require_ok(sim_disk_poke(rig->disk, number, flipped.bytes));
    }
    uint64_t operations = sim_disk_operations(rig->disk);
    require_refusal(rig_open(rig), LASTRO_CORRUPT, "root");
    require_status(rig_format(rig), LASTRO_EXISTS);
    require_equal(sim_disk_operations(rig->disk), operations);
    rig_destroy(rig);
}

/* ---- The log ---- */

/* Commits a frame of a few blocks, and gives the disk as it was before. */
static struct rig *commit_a_frame(struct rig *rig, struct model *model)
{
    struct rig *before = rig_clone(rig, 0);
    lastro_bytes data = sample_noise(&rig->random, 2 * BLOCK_BYTES + 1000);
    require_ok(workload_commit(rig, model, change_write(MAIN_VOLUME, 100, data)));
    return before;
}

/* The block with the first sector that the write changed left as it was. */
static struct block torn(const struct rig *before, const struct rig *after, uint64_t number)
{
    struct block old = peek(before, number);
    struct block block = peek(after, number);
    size_t at = 0;
    while (memcmp(block.bytes + at, old.bytes + at, SECTOR_BYTES) == 0)
        at += SECTOR_BYTES;
    memcpy(block.bytes + at, old.bytes + at, SECTOR_BYTES);
    return block;
}

/* The next block from `*number` on that a frame was written to. */
static bool find_in_log(const struct rig *before, const struct rig *after, uint64_t *number)
{
    while (*number < DATA_FIRST_BLOCK && !differs(before, after, *number))
        ++*number;
    return *number < DATA_FIRST_BLOCK;
}

Test(damage, a_torn_last_frame_is_dropped_for_good)
{
    struct rig *rig = start_small(LASTRO_WAL);
    struct model model = workload_start(rig);
    struct model unacknowledged = model_copy(&model);
    struct rig *before = commit_a_frame(rig, &unacknowledged);
    size_t tears = 0;
    for (uint64_t number = LOG_FIRST_BLOCK; find_in_log(before, rig, &number); number++, tears++) {
        struct rig *damaged = clone_with(rig, number, torn(before, rig, number));
        struct model later = model_copy(&model);
        require_ok(rig_open(damaged));
        require_ok(workload_commit(damaged, &later, change_create_table("later")));
        rig_crash(damaged);
        require_intact(damaged, &later);
        model_free(&later);
    }
    require(tears >= 3, "the frame was not found");
    model_free(&unacknowledged);
    model_free(&model);
    rig_destroy(before);
    rig_finish(rig);
}

Test(damage, a_damaged_frame_with_durable_ones_after_it_is_refused)
{
    struct rig *rig = start_small(LASTRO_WAL);
    struct model model = workload_start(rig);
    struct rig *before = commit_a_frame(rig, &model);
    struct rig *after = commit_a_frame(rig, &model);
    size_t refusals = 0;
    for (uint64_t number = LOG_FIRST_BLOCK; find_in_log(before, after, &number); number++) {
        const struct block damages[] = {torn(before, after, number), peek(before, number)};
        for (size_t i = 0; i < COUNT_OF(damages); i++, refusals++) {
            struct rig *damaged = clone_with(rig, number, damages[i]);
            require_refusal(rig_open(damaged), LASTRO_CORRUPT, "log");
            require_status(rig_open(damaged), LASTRO_CORRUPT);
            require_ok(sim_disk_poke(damaged->disk, number, peek(rig, number).bytes));
            require_intact(damaged, &model);
        }
    }
    require(refusals >= 6, "the frame was not found");
    model_free(&model);
    rig_destroy(before);
    rig_destroy(after);
    rig_finish(rig);
}

/* The new store's commits are a prefix of the old one's, so old frames lie just where it looks. */
TestInBothModes(damage, nothing_of_an_old_store_comes_back_after_a_format)
{
    struct rig *rig = start_small(mode);
    struct model model = workload_start(rig);
    workload_run(rig, &model, 30);
    model_free(&model);
    rig_crash(rig);

    rig->options.flags = LASTRO_FORCE;
    require_ok(rig_format(rig));
    rig->options.flags = 0;
    rig_crash(rig);
    require_intact(rig_clone(rig, 0), &model);
    require_ok(rig_open(rig));
    model = workload_start(rig);
    rig_crash(rig);
    require_intact(rig, &model);
    model_free(&model);
}

/* ---- Wrong contents under right checksums ---- */

/* Replaces a block of a closed store, and the checksums that lead to it, as a bug of ours might. */
static void forge(struct rig *rig, uint64_t number, struct block block)
{
    uint64_t old = checksum_of(medium_peek(rig->media, number).bytes, BLOCK_BYTES);
    medium_poke(rig->media, number, block);
    for (uint64_t at = 0; at < medium_blocks(rig->media); at++) {
        struct block parent = medium_peek(rig->media, at);
        uint8_t *entry = memmem(parent.bytes, BLOCK_BYTES, &(uint64_t){htole64(old)}, sizeof old);
        if (!entry)
            continue;
        store_u64(entry, checksum_of(block.bytes, BLOCK_BYTES));
        if (at >= LOG_FIRST_BLOCK) {
            forge(rig, at, parent);
        } else {
            store_u64(parent.bytes + 8, checksum_of(parent.bytes + 16, BLOCK_BYTES - 16));
            medium_poke(rig->media, at, parent);
        }
    }
}

/* The catalog's entry, which follows the name, is made to point to an object that never was. */
Test(damage, a_table_with_no_header_fails_the_check)
{
    struct rig *rig = rig_start(.mode = LASTRO_SHADOW);
    rig_table(rig, "headless");
    require_ok(rig_close(rig));
    for (uint64_t number = DATA_FIRST_BLOCK; number < medium_blocks(rig->media); number++) {
        struct block block = medium_peek(rig->media, number);
        uint8_t *name = memmem(block.bytes, BLOCK_BYTES, "headless", strlen("headless"));
        if (name) {
            store_u64(name + strlen("headless") + 1, 99);
            forge(rig, number, block);
        }
    }
    require_ok(rig_open(rig));
    reports_clear(rig->reports);
    require_status(lastro_check(rig->store,
                                LASTRO_CHECK_OPTIONS(.report = reports_add, .arg = rig->reports),
                                NULL),
                   LASTRO_CORRUPT);
    require_report(rig->reports, LASTRO_ERROR, "table \"headless\"", "no header");
    require(!reports_find(rig->reports, "checksum"), "the forgery was found out");
    rig_destroy(rig);
}
