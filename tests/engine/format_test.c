/* A format that loses power: what it leaves needs no force, and gives away nothing else. */
#include "tests/engine/support/suite.h"

enum {
    DRIVE_BYTES = 6 * MIB,
    SLOT_STEP = ROOT_SPACING_BLOCKS / 2, /* those of roots and of labels alternate */
    MARK_BLOCK = SLOT_STEP,
};

struct cut {
    struct rig *rig;
    uint64_t left; /* writes and flushes, of all the disks */
    bool has_come;
};

static enum sim_fault count_down(void *arg, struct sim_request *request)
{
    struct cut *cut = arg;
    if (request->op == IO_READ || cut->has_come || cut->left-- > 0)
        return SIM_NO_FAULT;
    cut->has_come = true;
    for (unsigned i = 0; i < cut->rig->count; i++) {
        struct sim_disk *disk = cut->rig->media[i].disk;
        sim_disk_cut_at(disk, sim_disk_operations(disk));
    }
    return SIM_NO_FAULT;
}

/* Whether the cut came before the call had ended. Either way, the power has been off. */
static bool cut_short(struct rig *rig, lastro_status (*call)(struct rig *rig), uint64_t after)
{
    struct cut cut = {rig, after, false};
    for (unsigned i = 0; i < rig->count; i++)
        sim_disk_hook(rig->media[i].disk, count_down, &cut);
    lastro_status status = call(rig);
    bool has_come = cut.has_come;
    require(status == LASTRO_OK || (has_come && status == LASTRO_IO), "%s", lastro_last_error());
    rig_crash(rig);
    return has_come;
}

static lastro_status create(struct rig *rig)
{
    rig->options.flags |= LASTRO_CREATE;
    lastro_status status = rig_open(rig);
    rig->options.flags &= ~(unsigned)LASTRO_CREATE;
    return status;
}

static void require_usable(struct rig *rig)
{
    rig_put(rig, rig_table(rig, "t"), "key", "kept");
    rig_crash(rig);
    require_ok(create(rig));
    rig_require_row(rig, rig_table(rig, "t"), "key", "kept");
}

/* lastro_format may refuse only a store that opens. */
static void require_formats_or_opens(const struct rig *left)
{
    struct rig *rig = rig_clone(left, left->random);
    lastro_status status = rig_format(rig);
    if (status != LASTRO_OK)
        require_status(status, LASTRO_EXISTS);
    require_ok(rig_open(rig));
    rig_destroy(rig);
}

static void cut_everywhere(struct rig_options options, lastro_status (*call)(struct rig *rig))
{
    struct rig *blank = rig_create(options);
    bool was_cut = true;
    for (uint64_t after = 0; was_cut; after++) {
        for (size_t turn = 0; turn < harness_scaled(3); turn++) {
            harness_context("cut after %" PRIu64 ", turn %zu", after, turn);
            struct rig *rig = rig_clone(blank, random_next(&blank->random));
            rig->options.flags = one_in(&rig->random, 3) ? LASTRO_NO_FUA : 0;
            rig->options.mode = one_in(&rig->random, 2) ? LASTRO_WAL : LASTRO_SHADOW;
            was_cut = cut_short(rig, call, after);
            /* The next start may be cut too, while it erases what the first has left. */
            if (turn % 3 == 1)
                cut_short(rig, create, random_below(&rig->random, after + 1));
            if (turn % 3 == 2)
                require_formats_or_opens(rig);
            require_ok(create(rig));
            if (turn % 3 == after % 3)
                require_usable(rig);
            rig_destroy(rig);
        }
    }
    rig_destroy(blank);
}

Test(format, of_a_file_can_be_cut_anywhere)
{
    cut_everywhere((struct rig_options){0}, create);
}

Test(format, of_a_drive_can_be_cut_anywhere)
{
    cut_everywhere((struct rig_options){.capacity_bytes = DRIVE_BYTES}, rig_format);
}

Test(format, with_a_mirror_and_a_log_device_can_be_cut_anywhere)
{
    cut_everywhere((struct rig_options){.mirrors = 1, .log_members = 1}, rig_format);
}

Test(format, of_used_drives_can_be_cut_anywhere_and_repeated)
{
    struct rig *used =
        rig_create((struct rig_options){.capacity_bytes = DRIVE_BYTES, .log_members = 1});
    for (unsigned i = 0; i < used->count; i++)
        for (uint64_t block = 0; block <= DATA_FIRST_BLOCK; block += SLOT_STEP / 2)
            medium_spoil(&used->media[i], block);
    bool was_cut = true;
    for (uint64_t after = 0; was_cut; after++) {
        for (size_t turn = 0; turn < harness_scaled(3); turn++) {
            harness_context("cut after %" PRIu64 ", turn %zu", after, turn);
            struct rig *rig = rig_clone(used, random_next(&used->random));
            was_cut = cut_short(rig, rig_format, after);
            require_formats_or_opens(rig);
            rig_destroy(rig);
        }
    }
    rig_destroy(used);
}

/* ---- What is never formatted without force ---- */

/* The first cut that leaves a root, and no label. */
static struct rig *half_formatted(struct rig_options options)
{
    for (uint64_t after = 0;; after++) {
        struct rig *rig = rig_create(options);
        require(cut_short(rig, rig_format, after), "no cut has left a root");
        if (medium_blocks(rig->media) > ROOT_SPACING_BLOCKS &&
            medium_peek(rig->media, ROOT_SPACING_BLOCKS).bytes[0])
            return rig;
        rig_destroy(rig);
    }
}

static void require_spared(struct rig *rig)
{
    uint64_t operations = sim_disk_operations(rig->disk);
    require_status(rig_format(rig), LASTRO_EXISTS);
    require_equal(sim_disk_operations(rig->disk), operations);
    if (create(rig) == LASTRO_OK)
        rig_require_row(rig, rig_table(rig, "t"), "key", "kept");
    else
        require_equal(sim_disk_operations(rig->disk), operations);
    rig_destroy(rig);
}

Test(format, one_that_was_cut_short_says_so_and_is_taken_as_a_real_file_too)
{
    struct rig *left = half_formatted((struct rig_options){0});
    require_refusal(rig_open(left), LASTRO_NOT_A_STORE, "format was cut short");
    struct rig *rig = rig_create((struct rig_options){.backend = BACKEND_FILE});
    for (uint64_t block = LOG_FIRST_BLOCK; block > 0; block -= SLOT_STEP)
        medium_poke(rig->media, block, medium_peek(left->media, block));
    medium_poke(rig->media, medium_blocks(left->media) - 1, (struct block){0});
    require_refusal(rig_open(rig), LASTRO_NOT_A_STORE, "format was cut short");
    require_ok(create(rig));
    rig_finish(rig);
    rig_destroy(left);
}

Test(format, what_was_written_over_a_half_formatted_file_is_spared)
{
    struct rig *left = half_formatted((struct rig_options){0});
    const uint64_t blocks[] = {0,
                               1,
                               MARK_BLOCK,
                               MARK_BLOCK + 1,
                               ROOT_SPACING_BLOCKS + 1,
                               LOG_FIRST_BLOCK + ROOT_SPACING_BLOCKS,
                               medium_blocks(left->media) - 1};
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        harness_context("block %" PRIu64, blocks[i]);
        struct rig *rig = rig_clone(left, i);
        require_ok(sim_disk_reach(rig->disk, blocks[i]));
        medium_spoil(rig->media, blocks[i]);
        require_spared(rig);
    }
    rig_destroy(left);
}

Test(format, a_half_formatted_member_does_not_condemn_the_others)
{
    struct rig *left = half_formatted((struct rig_options){0});
    struct rig *rig = rig_start(.mirrors = 1);
    rig_put(rig, rig_table(rig, "t"), "key", "kept");
    require_ok(rig_close(rig));
    sim_disk_destroy(rig->media[1].disk);
    require_ok(sim_disk_clone(left->disk, 1, &rig->media[1].disk));
    require_spared(rig);
    rig_destroy(left);
}

Test(format, a_finished_one_is_not_done_again)
{
    struct rig *rig = rig_create((struct rig_options){.mode = LASTRO_SHADOW});
    require_ok(rig_format(rig));
    require_status(rig_format(rig), LASTRO_EXISTS);
    rig->options.mode = LASTRO_MODE_KEEP;
    require_ok(create(rig));
    require_equal(rig_info(rig).mode, LASTRO_SHADOW);
    rig_finish(rig);
}

/* Even with the mark back in its place, as a lost write would leave it. */
TestInBothModes(format, a_store_with_a_commit_is_spared_whichever_slots_are_lost)
{
    enum { SLOTS_OF_BOTH = 2 * ROOT_SLOTS };
    struct rig *left = half_formatted((struct rig_options){0});
    struct rig *store = rig_start(.mode = mode);
    rig_put(store, rig_table(store, "t"), "key", "kept");
    rig_crash(store);
    const unsigned marked = 1U << (MARK_BLOCK / SLOT_STEP);
    for (unsigned lost = marked; lost < 1U << SLOTS_OF_BOTH; lost = (lost + 1) | marked) {
        harness_context("slots 0x%x", lost);
        struct rig *rig = rig_clone(store, lost);
        for (uint64_t slot = 0; slot < SLOTS_OF_BOTH; slot++)
            if (lost >> slot & 1)
                medium_poke(rig->media, slot * SLOT_STEP, (struct block){0});
        medium_poke(rig->media, MARK_BLOCK, medium_peek(left->media, MARK_BLOCK));
        require_spared(rig);
    }
    rig_destroy(store);
    rig_destroy(left);
}

Test(format, creation_spares_a_device_whose_data_starts_past_the_roots)
{
    const uint64_t places[] = {LOG_FIRST_BLOCK, 16 * MIB / BLOCK_BYTES - 1};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        struct rig *rig =
            rig_create((struct rig_options){.flags = LASTRO_CREATE, .capacity_bytes = 16 * MIB});
        medium_spoil(rig->media, places[i]);
        require_refusal(rig_open(rig), LASTRO_NOT_A_STORE, rig->media->name);
        require_equal(sim_disk_operations(rig->disk), 0);
        medium_poke(rig->media, places[i], (struct block){{0}});
        require_ok(rig_open(rig));
        rig_finish(rig);
    }
}
