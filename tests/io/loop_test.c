/* Real block devices: loop devices over the test's own file. Skipped where none can be had. */
#include <errno.h>
#include <fcntl.h>
#include <linux/loop.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "io/device_state.h"
#include "tests/io/loop.h"
#include "tests/io/rig.h"

RIG_SUITE(loop);

static char loop_path[32];

/* The device detaches itself when this process ends, however it ends. */
static void attach(uint32_t sector_bytes, uint32_t flags)
{
    rig_patch_file(RIG_BLOCKS * BLOCK_BYTES - 1, "", 1);
    if (loop_attach(rig.path, sector_bytes, flags, loop_path, sizeof loop_path) < 0)
        cr_skip_test("cannot attach a loop device");
}

/* Gives false if the kernel lacks that back end. */
static bool open_loop(struct device_options options)
{
    lastro_status status = rig_open(loop_path, options);
    if (status == LASTRO_UNSUPPORTED && options.io != LASTRO_IO_SYNC)
        return false;
    assert_ok(status);
    return true;
}

static void check_every_backend(uint32_t sector_bytes)
{
    attach(sector_bytes, 0);
    for (lastro_io io = LASTRO_IO_URING; io <= LASTRO_IO_SYNC; io++) {
        if (!open_loop((struct device_options){.io = io}))
            continue;
        cr_assert_eq(device_facts(rig.device)->sector_bytes, sector_bytes);
        cr_assert_str_empty(device_facts(rig.device)->fallback);
        cr_assert_eq(device_bytes(rig.device), RIG_BLOCKS * BLOCK_BYTES);

        memset(rig.memory, 0, RIG_BLOCKS * BLOCK_BYTES);
        assert_ok(rig_run(IO_WRITE, 0, RIG_BLOCKS));
        rig_check_against_model(io, 20);
        assert_status(rig_run(IO_READ, RIG_BLOCKS, 1), LASTRO_IO);
        rig_close();
    }
}

Test(loop, every_back_end_works_with_small_sectors)
{
    check_every_backend(512);
}

Test(loop, every_back_end_works_with_large_sectors)
{
    check_every_backend(4096);
}

/* A loop device has no FUA, so the kernel turns every demand for durability into a flush. */
static unsigned long flushes_so_far(void)
{
    enum { FLUSHES_FIELD = 16 };
    char path[64];
    char line[512] = "";
    snprintf(path, sizeof path, "/sys/block/%s/stat", loop_path + strlen("/dev/"));
    int fd = open(path, O_RDONLY);
    if (fd < 0 || read(fd, line, sizeof line - 1) <= 0)
        cr_skip_test("cannot read %s", path);
    close(fd);
    char *rest = line;
    unsigned long value = 0;
    for (int field = 0; field < FLUSHES_FIELD; field++)
        value = strtoul(rest, &rest, 10);
    return value;
}

static bool causes_a_flush(enum io_op op)
{
    unsigned long before = flushes_so_far();
    assert_ok(rig_run(op, 0, 1));
    return flushes_so_far() > before;
}

Test(loop, durability_is_demanded_of_the_device_exactly_when_asked_for)
{
    attach(4096, 0);
    for (lastro_io io = LASTRO_IO_URING; io <= LASTRO_IO_SYNC; io++) {
        for (int no_fua = 0; no_fua <= 1; no_fua++) {
            if (!open_loop((struct device_options){.io = io, .no_fua = no_fua}))
                continue;
            cr_assert_not(causes_a_flush(IO_WRITE), "back end %d", io);
            cr_assert(causes_a_flush(IO_FLUSH), "back end %d", io);
            cr_assert(causes_a_flush(IO_WRITE_DURABLE), "back end %d, no_fua %d", io, no_fua);
            rig_close();
        }
    }
}

Test(loop, polling_loses_no_demand_for_durability)
{
    attach(4096, 0);
    if (!open_loop((struct device_options){.sqpoll = true}))
        cr_skip_test("%s", lastro_last_error());
    cr_assert_not(causes_a_flush(IO_WRITE));
    cr_assert(causes_a_flush(IO_FLUSH));
    cr_assert(causes_a_flush(IO_WRITE_DURABLE));

    rig.device->options.iopoll = true; /* a flush needs no poll queue */
    rig_open_channel((struct channel_options){.depth = 1});
    cr_assert(causes_a_flush(IO_FLUSH));
}

Test(loop, iopoll_is_refused_without_poll_queues)
{
    attach(4096, 0);
    assert_status(rig_open(loop_path, (struct device_options){.iopoll = true}), LASTRO_UNSUPPORTED);
    assert_mentions(lastro_last_error(), "nvme.poll_queues");
}

Test(loop, sectors_larger_than_a_block_are_refused)
{
    attach(8192, 0);
    assert_status(rig_open(loop_path, (struct device_options){0}), LASTRO_UNSUPPORTED);
    assert_mentions(lastro_last_error(), "sectors of 8192 bytes");
}

Test(loop, a_block_device_has_one_holder_and_one_size)
{
    attach(512, 0);
    assert_ok(rig_open(loop_path, (struct device_options){.create = true}));
    cr_assert_not(device_facts(rig.device)->is_file || device_facts(rig.device)->created);
    struct device *second;
    assert_status(device_open(loop_path, &(struct device_options){.read_only = true}, &second),
                  LASTRO_BUSY);
    assert_status(device_resize(rig.device, 1), LASTRO_INVALID);
}

Test(loop, a_write_protected_device_opens_only_for_reading)
{
    attach(512, LO_FLAGS_READ_ONLY);
    assert_status(rig_open(loop_path, (struct device_options){0}), LASTRO_DENIED);
    assert_ok(rig_open(loop_path, (struct device_options){.read_only = true}));
    assert_ok(rig_run(IO_READ, 0, 1));
}

Test(loop, signatures_are_seen_as_direct_writes_left_them)
{
    attach(4096, 0);
    assert_ok(rig_open(loop_path, (struct device_options){0}));
    char what[64];
    assert_ok(device_recognise(rig.device, what, sizeof what));
    cr_assert_str_empty(what);

    store_u16(rig.memory + 510, 0xaa55); /* an empty MBR */
    assert_ok(rig_run(IO_WRITE, 0, 1));
    assert_ok(device_recognise(rig.device, what, sizeof what));
    cr_assert_str_eq(what, "a dos partition table");

    assert_ok(device_wipe(rig.device));
    assert_ok(rig_run(IO_READ, 0, 1));
    cr_assert(block_has_stamp(rig.memory, 0));
}
