/* The fault model: all that it allows happens under some seed, and nothing else under any. */
#include "base/checksum.h"
#include "tests/io/rig.h"

RIG_SUITE(sim_disk);

enum { SEEDS = 200, BLOCKS = 16, SECTOR_BYTES = 512, SECTORS = BLOCK_BYTES / SECTOR_BYTES };

static void start_with(struct sim_disk_options shape, struct device_options options)
{
    rig_close();
    sim_disk_destroy(rig.disk);
    assert_ok(sim_disk_create(&shape, &rig.disk));
    rig_open_on(RIG_SIM, options);
}

static void start(uint64_t seed)
{
    start_with((struct sim_disk_options){seed, BLOCKS, 4 * BLOCKS, NULL},
               (struct device_options){0});
}

static void power_cycle(void)
{
    rig_close();
    sim_disk_power_cycle(rig.disk);
    rig_open_on(RIG_SIM, (struct device_options){0});
}

/* Here a version of a block is one byte, repeated. */
static lastro_status put(enum io_op op, uint64_t block, uint8_t version)
{
    memset(rig.memory, version, BLOCK_BYTES);
    return rig_run(op, block, 1);
}

/* The versions that the block's sectors hold, a bit for each. */
static unsigned versions_in(struct sim_disk *disk, uint64_t block)
{
    uint8_t sectors[SECTORS][SECTOR_BYTES];
    sim_disk_peek(disk, block, sectors);
    unsigned versions = 0;
    for (size_t i = 0; i < SECTORS; i++) {
        if (memcmp(sectors[i], sectors[i] + 1, SECTOR_BYTES - 1) != 0)
            cr_assert_fail("sector %zu is torn", i);
        versions |= 1U << sectors[i][0];
    }
    return versions;
}

#define VERSION(number) (1U << (number))

Test(sim_disk, flushed_and_durable_writes_always_survive)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        start(seed);
        assert_ok(put(IO_WRITE, 0, 1));
        assert_ok(rig_run(IO_FLUSH, 0, 0));
        assert_ok(put(IO_WRITE, 1, 1));
        assert_ok(put(IO_WRITE_DURABLE, 1, 2));
        power_cycle();
        cr_assert_eq(versions_in(rig.disk, 0), VERSION(1));
        cr_assert_eq(versions_in(rig.disk, 1), VERSION(2));
    }
}

Test(sim_disk, unflushed_writes_are_kept_dropped_reordered_and_torn)
{
    unsigned kept = 0, dropped = 0, reordered = 0, torn = 0, in_between = 0;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        start(seed);
        assert_ok(put(IO_WRITE_DURABLE, 0, 1));
        assert_ok(put(IO_WRITE, 0, 2));
        assert_ok(put(IO_WRITE, 0, 3));
        assert_ok(put(IO_WRITE, 1, 4));
        assert_ok(put(IO_WRITE_DURABLE, 2, 5)); /* which covers no other write */
        cr_assert_eq(versions_in(rig.disk, 0), VERSION(3));
        power_cycle();

        unsigned first = versions_in(rig.disk, 0);
        unsigned second = versions_in(rig.disk, 1);
        cr_assert_not(first & ~(VERSION(1) | VERSION(2) | VERSION(3)));
        cr_assert_not(second & ~(VERSION(0) | VERSION(4)));
        kept += first == VERSION(3) && second == VERSION(4);
        dropped += first == VERSION(1) && second == VERSION(0);
        reordered += first == VERSION(1) && second == VERSION(4);
        torn += second == (VERSION(0) | VERSION(4));
        in_between += first == VERSION(2);

        power_cycle();
        cr_assert_eq(versions_in(rig.disk, 0), first, "what was settled stays so");
    }
    cr_assert(kept && dropped && reordered && torn && in_between);
}

Test(sim_disk, a_cut_fails_that_request_and_all_later_ones)
{
    unsigned seen = 0;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        start(seed);
        sim_disk_cut_at(rig.disk, 1);
        assert_ok(put(IO_WRITE_DURABLE, 0, 1));
        assert_ok(rig_run(IO_READ, 0, 1));
        cr_assert(sim_disk_has_power(rig.disk));
        assert_status(put(IO_WRITE_DURABLE, 0, 2), LASTRO_IO);
        cr_assert_not(sim_disk_has_power(rig.disk));
        assert_status(put(IO_WRITE_DURABLE, 0, 3), LASTRO_IO);
        assert_status(rig_run(IO_FLUSH, 0, 0), LASTRO_IO);
        assert_status(rig_run(IO_READ, 0, 1), LASTRO_IO);
        assert_status(device_resize(rig.device, 1), LASTRO_IO);
        cr_assert_eq(sim_disk_operations(rig.disk), 4);
        power_cycle();
        seen |= versions_in(rig.disk, 0);
        assert_ok(put(IO_WRITE, 0, 4));
    }
    cr_assert_eq(seen, VERSION(1) | VERSION(2));
}

Test(sim_disk, a_failed_flush_is_not_retried_and_makes_nothing_durable)
{
    unsigned seen = 0;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        start(seed);
        sim_disk_fail_at(rig.disk, 1);
        assert_ok(put(IO_WRITE, 0, 1));
        assert_status(rig_run(IO_FLUSH, 0, 0), LASTRO_IO);
        cr_assert_eq(sim_disk_operations(rig.disk), 2);
        assert_ok(put(IO_WRITE_DURABLE, 1, 1));
        power_cycle();
        seen |= versions_in(rig.disk, 0);
    }
    cr_assert_eq(seen, VERSION(0) | VERSION(1));
}

Test(sim_disk, without_fua_a_durable_write_is_a_write_and_a_flush)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        start_with((struct sim_disk_options){seed, BLOCKS, 0, NULL},
                   (struct device_options){.no_fua = true});
        assert_ok(put(IO_WRITE_DURABLE, 0, 1));
        cr_assert_eq(sim_disk_operations(rig.disk), 2);
        sim_disk_fail_at(rig.disk, 2);
        assert_status(put(IO_WRITE_DURABLE, 1, 1), LASTRO_IO);
        cr_assert_eq(sim_disk_operations(rig.disk), 3, "no flush follows a failed write");
        power_cycle();
        cr_assert_eq(versions_in(rig.disk, 0), VERSION(1));
    }
}

Test(sim_disk, a_resize_is_durable_only_after_a_flush_or_as_far_as_a_durable_write)
{
    unsigned lost = 0, kept = 0;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        start(seed);
        assert_ok(device_resize(rig.device, 20));
        assert_ok(rig_run(IO_FLUSH, 0, 0));
        assert_ok(device_resize(rig.device, 40));
        assert_ok(put(IO_WRITE, 39, 1));
        bool has_durable_write = seed % 2;
        if (has_durable_write)
            assert_ok(put(IO_WRITE_DURABLE, 29, 2));
        power_cycle();

        uint64_t blocks = device_bytes(rig.device) / BLOCK_BYTES;
        cr_assert(!has_durable_write || versions_in(rig.disk, 29) == VERSION(2));
        if (blocks == 40) {
            kept++;
            continue;
        }
        lost++;
        cr_assert_eq(blocks, has_durable_write ? 30 : 20);
        assert_ok(device_resize(rig.device, 40));
        cr_assert_eq(versions_in(rig.disk, 39), VERSION(0));
    }
    cr_assert(lost && kept);
}

Test(sim_disk, it_grows_only_as_a_file_and_only_to_its_limit)
{
    start(1);
    assert_status(device_resize(rig.device, 4 * BLOCKS + 1), LASTRO_FULL);
    cr_assert_eq(device_bytes(rig.device), BLOCKS * BLOCK_BYTES);
    assert_ok(device_resize(rig.device, 4 * BLOCKS));
    start_with((struct sim_disk_options){1, BLOCKS, 0, NULL}, (struct device_options){0});
    assert_status(device_resize(rig.device, 1), LASTRO_INVALID);

    struct sim_disk *refused;
    assert_status(sim_disk_create(&(struct sim_disk_options){1, 2, 1, NULL}, &refused),
                  LASTRO_INVALID);
}

/* A digest of the order of completions, and of what a cut among them leaves. */
static uint64_t history_of(uint64_t seed)
{
    start(seed);
    rig_open_channel((struct channel_options){.depth = BLOCKS});
    sim_disk_cut_at(rig.disk, BLOCKS - 3);
    struct io_request writes[BLOCKS];
    for (size_t i = 0; i < BLOCKS; i++) {
        stamp_block(rig_block(i), i + 1);
        writes[i] =
            (struct io_request){.op = IO_WRITE, .block = i, .blocks = 1, .buffer = rig_block(i)};
        channel_add(rig.channel, &writes[i]);
    }
    uint64_t order = 0;
    for (struct io_request *request; (request = channel_reap(rig.channel, false));)
        order = order * BLOCKS + request->block;
    power_cycle();
    assert_ok(rig_run(IO_READ, 0, BLOCKS));
    return order ^ checksum_of(rig.memory, BLOCKS * BLOCK_BYTES);
}

Test(sim_disk, the_seed_fixes_the_history)
{
    for (uint64_t seed = 0; seed < 20; seed++) {
        uint64_t history = history_of(seed);
        cr_assert_eq(history_of(seed), history);
        cr_assert_neq(history_of(seed + 1), history);
    }
}

Test(sim_disk, a_clone_has_the_same_cache_and_a_life_of_its_own)
{
    start(1);
    assert_ok(put(IO_WRITE_DURABLE, 0, 1));
    sim_disk_cut_at(rig.disk, 1);
    assert_status(put(IO_WRITE, 0, 2), LASTRO_IO);
    unsigned seen = 0;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct sim_disk *clone;
        assert_ok(sim_disk_clone(rig.disk, seed, &clone));
        cr_assert(sim_disk_has_power(clone));
        cr_assert_eq(versions_in(clone, 0), VERSION(2));
        sim_disk_power_cycle(clone);
        seen |= versions_in(clone, 0);
        assert_ok(sim_disk_poke(clone, 1, rig.memory));
        sim_disk_destroy(clone);
    }
    cr_assert_eq(seen, VERSION(1) | VERSION(2));
    cr_assert_eq(versions_in(rig.disk, 0), VERSION(2));
    cr_assert_eq(versions_in(rig.disk, 1), VERSION(0));
}

Test(sim_disk, a_poke_replaces_the_block_for_good)
{
    for (uint64_t seed = 0; seed < 20; seed++) {
        start(seed);
        assert_ok(put(IO_WRITE, 3, 1));
        memset(rig.memory, 2, BLOCK_BYTES);
        assert_ok(sim_disk_poke(rig.disk, 3, rig.memory));
        cr_assert_eq(sim_disk_operations(rig.disk), 1);
        power_cycle();
        cr_assert_eq(versions_in(rig.disk, 3), VERSION(2));
    }
    assert_status(sim_disk_poke(rig.disk, BLOCKS, rig.memory), LASTRO_INVALID);
}

Test(sim_disk, a_petabyte_costs_only_what_is_written)
{
    const uint64_t blocks = UINT64_C(1) << 38;
    start_with((struct sim_disk_options){1, blocks, blocks, NULL}, (struct device_options){0});
    for (uint8_t bit = 0; bit < 30; bit++)
        assert_ok(put(IO_WRITE, blocks - (UINT64_C(1) << bit), bit + 1));
    assert_ok(device_resize(rig.device, blocks - 1000));
    assert_ok(device_resize(rig.device, blocks));
    for (uint8_t bit = 0; bit < 30; bit++)
        cr_assert_eq(versions_in(rig.disk, blocks - (UINT64_C(1) << bit)),
                     VERSION(bit < 10 ? 0 : bit + 1));
}

Test(sim_disk, a_second_open_is_refused)
{
    start(1);
    struct device *second;
    assert_status(sim_disk_open(rig.disk, &(struct device_options){0}, &second), LASTRO_BUSY);
    assert_status(sim_disk_open(rig.disk, &(struct device_options){0}, &second), LASTRO_BUSY);
}
