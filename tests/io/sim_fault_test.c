/* The faults that a test asks of a simulated disk: each does what it says, and nothing more. */
#include "tests/io/rig.h"

RIG_SUITE(sim_fault);

enum { BLOCKS = 16, SEEDS = 50 };

/* What the next request meets. */
static enum sim_fault planned;
static uint64_t planned_target;
static struct sim_disk *neighbour; /* it shares the power of the rig's disk */

static enum sim_fault hook(void *arg, struct sim_request *request)
{
    (void)arg;
    enum sim_fault fault = planned;
    planned = SIM_NO_FAULT;
    request->target = planned_target;
    if (fault == SIM_STOP && neighbour)
        sim_disk_stop(neighbour);
    return fault;
}

static void plan(enum sim_fault fault, uint64_t target)
{
    planned = fault;
    planned_target = target;
}

static void start(uint64_t seed)
{
    rig_close();
    sim_disk_destroy(rig.disk);
    assert_ok(sim_disk_create(&(struct sim_disk_options){seed, BLOCKS, 0, "left"}, &rig.disk));
    sim_disk_hook(rig.disk, hook, NULL);
    rig_open_on(RIG_SIM, (struct device_options){0});
}

static lastro_status put(enum io_op op, uint64_t block, uint64_t stamp)
{
    stamp_block(rig.memory, stamp);
    return rig_run(op, block, 1);
}

static unsigned wrong_bits(const uint8_t *block, uint64_t stamp)
{
    uint64_t right[BLOCK_BYTES / sizeof(uint64_t)];
    stamp_block(right, stamp);
    unsigned count = 0;
    for (size_t i = 0; i < BLOCK_BYTES; i++)
        count += (unsigned)__builtin_popcount(block[i] ^ ((uint8_t *)right)[i]);
    return count;
}

static unsigned wrong_bits_at(uint64_t block, uint64_t stamp)
{
    uint8_t contents[BLOCK_BYTES];
    sim_disk_peek(rig.disk, block, contents);
    return wrong_bits(contents, stamp);
}

Test(sim_fault, a_lost_write_succeeds_and_changes_nothing)
{
    start(1);
    assert_ok(put(IO_WRITE_DURABLE, 3, 1));
    plan(SIM_LOSE, 0);
    assert_ok(put(IO_WRITE_DURABLE, 3, 2));
    cr_assert_eq(wrong_bits_at(3, 1), 0);
}

Test(sim_fault, a_misdirected_transfer_happens_elsewhere)
{
    start(1);
    plan(SIM_MISDIRECT, 7);
    assert_ok(put(IO_WRITE, 3, 1));
    cr_assert_eq(wrong_bits_at(3, 0) + wrong_bits_at(7, 1), 0);
    stamp_block(rig.memory, 9);
    plan(SIM_MISDIRECT, 7);
    assert_ok(rig_run(IO_READ, 0, 1));
    cr_assert_eq(wrong_bits(rig.memory, 1), 0);
}

Test(sim_fault, one_bit_flips_on_the_way_in_on_the_way_out_or_at_rest)
{
    start(1);
    stamp_block(rig_block(0), 1);
    stamp_block(rig_block(1), 2);
    plan(SIM_FLIP, 5);
    assert_ok(rig_run(IO_WRITE, 4, 2));
    cr_assert_eq(wrong_bits_at(4, 1), 0);
    cr_assert_eq(wrong_bits_at(5, 2), 1);
    cr_assert_eq(wrong_bits(rig_block(1), 2), 0, "the writer's buffer is left alone");

    plan(SIM_FLIP, 4);
    assert_ok(rig_run(IO_READ, 4, 1));
    cr_assert_eq(wrong_bits(rig.memory, 1), 1);
    cr_assert_eq(wrong_bits_at(4, 1), 0);

    assert_ok(sim_disk_rot(rig.disk, 4));
    cr_assert_eq(wrong_bits_at(4, 1), 1);
}

Test(sim_fault, a_failure_names_the_disk_which_goes_on_working)
{
    start(1);
    plan(SIM_FAIL, 0);
    assert_status(rig_run(IO_READ, 0, 1), LASTRO_IO);
    assert_mentions(lastro_last_error(), "left: cannot read");
    plan(SIM_NO_SPACE, 0);
    assert_status(put(IO_WRITE, 0, 1), LASTRO_IO);
    assert_mentions(lastro_last_error(), "No space");
    cr_assert_eq(wrong_bits_at(0, 0), 0);
    assert_ok(put(IO_WRITE, 0, 1));
}

Test(sim_fault, a_failed_flush_may_lose_what_it_should_have_written)
{
    unsigned lost = 0;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        start(seed);
        assert_ok(put(IO_WRITE_DURABLE, 0, 1));
        assert_ok(put(IO_WRITE, 1, 2));
        plan(SIM_FAIL, 0);
        assert_status(rig_run(IO_FLUSH, 0, 0), LASTRO_IO);
        assert_ok(rig_run(IO_FLUSH, 0, 0));
        cr_assert_eq(wrong_bits_at(0, 1), 0);
        lost += wrong_bits_at(1, 2) > 0;
    }
    cr_assert(lost > 0 && lost < SEEDS);
}

Test(sim_fault, a_stop_keeps_the_cache_until_the_power_goes)
{
    unsigned lost = 0;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        start(seed);
        assert_ok(put(IO_WRITE, 0, 1));
        sim_disk_stop(rig.disk);
        assert_status(put(IO_WRITE_DURABLE, 0, 2), LASTRO_IO);
        assert_status(rig_run(IO_READ, 0, 1), LASTRO_IO);
        sim_disk_resume(rig.disk);
        assert_ok(rig_run(IO_READ, 0, 1));
        cr_assert_eq(wrong_bits(rig.memory, 1), 0);
        rig_close();
        sim_disk_power_cycle(rig.disk);
        lost += wrong_bits_at(0, 1) > 0;
    }
    cr_assert(lost > 0 && lost < SEEDS);
}

Test(sim_fault, one_cut_can_stop_several_disks)
{
    start(1);
    assert_ok(sim_disk_clone(rig.disk, 2, &neighbour));
    plan(SIM_STOP, 0);
    assert_status(put(IO_WRITE, 0, 1), LASTRO_IO);
    cr_assert_not(sim_disk_has_power(rig.disk) || sim_disk_has_power(neighbour));
    cr_assert_eq(wrong_bits_at(0, 1), 0, "the write that was under way reaches the cache");
    sim_disk_destroy(neighbour);
}

Test(sim_fault, a_discard_is_like_a_plain_write_of_zeros_or_garbage)
{
    unsigned zeros = 0;
    unsigned undone = 0;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        start(seed);
        for (uint64_t block = 1; block <= 4; block++)
            assert_ok(put(IO_WRITE_DURABLE, block, block));
        assert_ok(device_discard(rig.device, 2, 2));
        cr_assert_eq(sim_disk_operations(rig.disk), 5);
        cr_assert(wrong_bits_at(2, 2) && wrong_bits_at(3, 3));
        zeros += !wrong_bits_at(2, 0);
        assert_ok(put(IO_WRITE_DURABLE, 3, 7));

        rig_close();
        sim_disk_power_cycle(rig.disk);
        undone += !wrong_bits_at(2, 2);
        cr_assert_eq(wrong_bits_at(1, 1) + wrong_bits_at(3, 7) + wrong_bits_at(4, 4), 0);
    }
    cr_assert(zeros > 0 && zeros < SEEDS && undone > 0 && undone < SEEDS);
}

Test(sim_fault, a_discard_can_fail_or_be_refused)
{
    start(1);
    assert_ok(put(IO_WRITE_DURABLE, 2, 2));
    assert_status(device_discard(rig.device, 2, BLOCKS - 1), LASTRO_INVALID);
    assert_status(device_discard(rig.device, 2, 0), LASTRO_INVALID);
    plan(SIM_FAIL, 0);
    assert_status(device_discard(rig.device, 3, 1), LASTRO_IO);
    sim_disk_refuse_discards(rig.disk);
    assert_status(device_discard(rig.device, 2, 1), LASTRO_UNSUPPORTED);
    cr_assert_eq(wrong_bits_at(2, 2), 0);
}

Test(sim_fault, an_enlarged_disk_keeps_its_blocks_and_is_larger_once_it_is_measured)
{
    enum { MANY = 300000 };
    start(1);
    assert_ok(put(IO_WRITE_DURABLE, 2, 2));
    assert_status(sim_disk_enlarge(rig.disk, BLOCKS - 1), LASTRO_INVALID);
    assert_ok(sim_disk_enlarge(rig.disk, MANY));
    assert_status(put(IO_WRITE_DURABLE, MANY - 1, 3), LASTRO_IO);
    assert_ok(device_measure(rig.device));
    assert_ok(put(IO_WRITE_DURABLE, MANY - 1, 3));
    rig_close();
    sim_disk_power_cycle(rig.disk);
    cr_assert_eq(sim_disk_blocks(rig.disk), MANY);
    cr_assert_eq(wrong_bits_at(2, 2) + wrong_bits_at(MANY - 1, 3) + wrong_bits_at(66, 0), 0);
}
