/* Where a new store may go: on what is blank, and never in a new file among the devices. */
#include <sched.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/io/rig.h"

RIG_SUITE(blank);

static bool is_blank(uint64_t bytes)
{
    bool blank;
    assert_ok(device_is_blank(rig.device, bytes, &blank));
    return blank;
}

static bool file_is_blank(uint64_t bytes)
{
    assert_ok(rig_open(rig.path, (struct device_options){.read_only = true}));
    bool blank = is_blank(bytes);
    rig_close();
    return blank;
}

Test(blank, the_last_byte_of_a_file_of_any_size_counts)
{
    static const size_t sizes[] = {1, 511, BLOCK_BYTES, 70000, MIB, MIB + 1, 3 * MIB + 513};
    rig_patch_file(0, "", 0);
    cr_assert(file_is_blank(UINT64_MAX));
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        rig_patch_file(0, rig.memory, sizes[i]);
        cr_assert(file_is_blank(UINT64_MAX), "at %zu bytes", sizes[i]);
        rig_patch_file(sizes[i] - 1, "x", 1);
        cr_assert_not(file_is_blank(UINT64_MAX), "at %zu bytes", sizes[i]);
        cr_assert(file_is_blank(sizes[i] - 1), "at %zu bytes", sizes[i]);
    }
}

Test(blank, data_is_found_among_holes_too_large_to_read)
{
    rig_patch_file(GIB, "", 1);
    cr_assert_eq(truncate(rig.path, (off_t)(1024 * GIB)), 0);
    cr_assert(file_is_blank(UINT64_MAX));
    rig_patch_file(700 * GIB + 5, "x", 1);
    cr_assert_not(file_is_blank(UINT64_MAX));
}

Test(blank, a_simulated_disk_is_blank_up_to_its_first_data)
{
    rig_open_on(RIG_SIM, (struct device_options){0});
    cr_assert(is_blank(UINT64_MAX));
    stamp_block(rig.memory, 1);
    assert_ok(sim_disk_poke(rig.disk, RIG_BLOCKS - 1, rig.memory));
    cr_assert_not(is_blank(UINT64_MAX));
    cr_assert(is_blank((uint64_t)(RIG_BLOCKS - 1) * BLOCK_BYTES));
}

/* A /dev that this thread alone sees, so that a failure leaves nothing in the machine's. */
static void mount_private_dev(void)
{
    if (unshare(CLONE_NEWNS) != 0 || mount("none", "/", NULL, MS_REC | MS_PRIVATE, NULL) != 0 ||
        mount("tmpfs", "/dev", "tmpfs", 0, NULL) != 0)
        cr_skip_test("cannot mount a private /dev");
    cr_assert_eq(mkdir("/dev/mapper", 0700), 0);
    cr_assert_eq(mkdir("/dev/shm", 0700), 0);
    cr_assert_eq(mount("tmpfs", "/dev/shm", "tmpfs", 0, NULL), 0);
}

Test(blank, a_mistyped_device_name_does_not_become_a_file)
{
    mount_private_dev();
    static const char *const names[] = {"/dev/mistyped", "/dev/mapper/mistyped",
                                        "/dev/shm/../mistyped"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        assert_status(rig_open(names[i], (struct device_options){.create = true}),
                      LASTRO_NOT_FOUND);
        assert_mentions(lastro_last_error(), "no such device");
        cr_assert_neq(access(names[i], F_OK), 0);
    }
    assert_ok(rig_open("/dev/shm/store", (struct device_options){.create = true}));
    rig_close();
    cr_assert_eq(umount2("/dev", MNT_DETACH), 0);
}
