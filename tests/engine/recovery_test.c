/* Faults during the recovery of a mirror. */
#include "engine/store.h"
#include "tests/engine/support/suite.h"

enum { DISKS = 2, DISK_BLOCKS = 8 * MIB / BLOCK_BYTES };
enum { FIRST = 1, SECOND = 2, BOTH = FIRST | SECOND };

static struct sim_disk *disks[DISKS];
static struct rig rig;

static struct store_devices devices_of(unsigned members)
{
    struct store_devices devices = {0};
    for (size_t i = 0; i < DISKS; i++)
        if (members >> i & 1)
            require_ok(sim_disk_open(disks[i], &(struct device_options){0},
                                     &devices.all[devices.count++].device));
    return devices;
}

static lastro_status open_with(unsigned members)
{
    struct store_devices devices = devices_of(members);
    return store_open(&devices,
                      LASTRO_OPTIONS(.flags = members == BOTH ? 0 : LASTRO_DEGRADED,
                                     .cache_bytes = SMALLEST_CACHE_BYTES),
                      true, &rig.store);
}

static void start(uint64_t seed)
{
    for (size_t i = 0; i < DISKS; i++)
        require_ok(sim_disk_create(
            &(struct sim_disk_options){.seed = seed + i, .blocks = DISK_BLOCKS}, &disks[i]));
    struct store_devices devices = devices_of(BOTH);
    require_ok(store_format(&devices, LASTRO_OPTIONS(.log_bytes = SMALLEST_LOG_BYTES)));
    for (size_t i = 0; i < devices.count; i++)
        device_close(devices.all[i].device);
    require_ok(open_with(BOTH));
    rig_put(&rig, rig_table(&rig, "stock"), "bolts", "40");
}

static void finish(void)
{
    rig_require_row(&rig, rig_table(&rig, "stock"), "bolts", "40");
    require_ok(rig_close(&rig));
    for (size_t i = 0; i < DISKS; i++)
        sim_disk_destroy(disks[i]);
}

static enum sim_fault stop_at_a_write(void *arg, struct sim_request *request)
{
    (void)arg;
    return request->op == IO_READ || request->op == IO_FLUSH ? SIM_NO_FAULT : SIM_STOP;
}

Test(recovery, the_only_member_with_the_last_frame_may_fail_before_it_is_replayed)
{
    start(1);
    /* The crash comes when the next frame has reached the first member alone. */
    struct sim_disk *second;
    require_ok(sim_disk_clone(disks[1], 1, &second));
    rig_put(&rig, rig_table(&rig, "stock"), "nuts", "7");
    sim_disk_stop(disks[0]);
    sim_disk_stop(disks[1]);
    require_status(rig_close(&rig), LASTRO_IO);
    sim_disk_power_cycle(disks[0]);
    sim_disk_destroy(disks[1]);
    disks[1] = second;

    sim_disk_hook(disks[0], stop_at_a_write, NULL);
    require_ok(open_with(BOTH));
    finish();
}

Test(recovery, a_label_that_a_killed_process_left_in_the_cache_is_not_relied_on)
{
    for (uint64_t seed = 0; seed < 20; seed++) {
        harness_context("seed %" PRIu64, seed);
        start(seed);
        require_ok(rig_close(&rig));
        require_ok(open_with(FIRST));
        require_ok(rig_close(&rig));

        sim_disk_hook(disks[0], stop_at_a_write, NULL);
        require_status(open_with(FIRST), LASTRO_IO);
        sim_disk_resume(disks[0]);
        /* The second is behind, so it is the first to get a label, which tells of the other's. */
        require_status(open_with(BOTH), LASTRO_IO);
        sim_disk_hook(disks[0], NULL, NULL);
        sim_disk_power_cycle(disks[0]);

        require_ok(open_with(BOTH));
        finish();
    }
}

enum { LABEL_FIRST_BLOCK = ROOT_SPACING_BLOCKS / 2, LABEL_AT_EPOCH = 40 };

static uint64_t epoch_at(struct sim_disk *disk, uint64_t number)
{
    uint8_t block[BLOCK_BYTES];
    sim_disk_peek(disk, number, block);
    return load_u64(block + LABEL_AT_EPOCH);
}

static enum sim_fault stop_both_at_a_write(void *arg, struct sim_request *request)
{
    (void)arg;
    if (request->op == IO_READ || request->op == IO_FLUSH)
        return SIM_NO_FAULT;
    sim_disk_stop(disks[0]);
    sim_disk_stop(disks[1]);
    return SIM_NO_SPACE; /* so that nothing is written */
}

static enum sim_fault spare_the_newest_label(void *disk, struct sim_request *request)
{
    if (request->op == IO_READ || request->block >= LOG_FIRST_BLOCK ||
        request->block % ROOT_SPACING_BLOCKS != LABEL_FIRST_BLOCK)
        return SIM_NO_FAULT;
    uint64_t other = (request->block + ROOT_SPACING_BLOCKS) % LOG_FIRST_BLOCK;
    require(epoch_at(disk, request->block) < epoch_at(disk, other),
            "the newest label is overwritten, at block %" PRIu64, request->block);
    return SIM_NO_FAULT;
}

Test(recovery, a_member_that_missed_a_label_keeps_its_newest_while_the_next_is_written)
{
    start(1);
    require_ok(rig_close(&rig));
    sim_disk_hook(disks[1], stop_both_at_a_write, NULL);
    require_status(open_with(BOTH), LASTRO_IO);
    for (size_t i = 0; i < DISKS; i++) {
        sim_disk_power_cycle(disks[i]);
        sim_disk_hook(disks[i], spare_the_newest_label, disks[i]);
    }
    require_ok(open_with(BOTH));
    finish();
}
