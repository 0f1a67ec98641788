/* Stores on block devices: loop devices over the test's own files. Skipped if none can be had. */
#include <errno.h>
#include <fcntl.h>
#include <linux/loop.h>
#include <sched.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/engine/support/mirrored.h"
#include "tests/engine/support/suite.h"
#include "tests/io/loop.h"

enum { BLOCKS = SMALL_CAPACITY_BYTES / BLOCK_BYTES, SECTOR_BYTES = 512 };

/* Makes a medium of the rig a device over `file`, which detaches itself once it is closed. */
static int attach(struct rig *rig, unsigned index, const struct medium *file, uint32_t sector_bytes)
{
    char *name = rig->media[index].name;
    int loop = loop_attach(file->name, sector_bytes, 0, name, sizeof rig->media->name);
    if (loop < 0) {
        rig_destroy(rig);
        cr_skip_test("cannot attach a loop device");
    }
    return loop;
}

static struct medium blank_file(const struct medium *medium)
{
    medium_poke(medium, BLOCKS - 1, (struct block){{0}});
    return *medium;
}

/* 0: a file, whose sectors are not ours to choose. */
static void work_on(struct rig *rig, struct model *model, uint32_t sector_bytes)
{
    require_ok(rig_open(rig));
    if (sector_bytes)
        require_equal(rig_info(rig).sector_bytes, sector_bytes);
    compare_and_check(rig, model);
    workload_run(rig, model, 30);
    require_ok(rig_close(rig));
}

Test(device, an_image_moves_between_sector_sizes_and_a_file)
{
    struct rig *rig = rig_create((struct rig_options){.backend = BACKEND_FILE});
    struct medium file = blank_file(rig->media);
    int loop = attach(rig, 0, &file, SECTOR_BYTES);
    require_ok(rig_format(rig));
    require_ok(rig_open(rig));
    struct model model = workload_start(rig);
    require_ok(rig_close(rig));
    work_on(rig, &model, SECTOR_BYTES);
    close(loop);

    rig->media[0] = file;
    work_on(rig, &model, 0);
    loop = attach(rig, 0, &file, BLOCK_BYTES);
    work_on(rig, &model, BLOCK_BYTES);
    require_ok(rig_open(rig));
    mirrored_finish(rig, &model);
    close(loop);
}

Test(device, an_image_moves_to_a_file_system_without_direct_io_and_back)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, .backend = BACKEND_FILE);
    require_ok(rig_close(rig));
    struct medium file = rig->media[0];
    /* The mount is this process's own, and ends with it. */
    if (unshare(CLONE_NEWNS) != 0 || mount("none", "/", NULL, MS_REC | MS_PRIVATE, NULL) != 0 ||
        snprintf(rig->path, sizeof file.name, "%s/ram", rig->folder) < 0 ||
        mkdir(rig->path, 0700) != 0 || mount("ramfs", rig->path, "ramfs", 0, NULL) != 0) {
        model_free(&model);
        rig_destroy(rig);
        cr_skip_test("cannot mount a private ramfs");
        return;
    }
    struct medium folder = rig->media[0];
    snprintf(rig->path, sizeof file.name, "%s/ram/store", rig->folder);
    medium_copy(&file, rig->media);
    work_on(rig, &model, 0);
    require(reports_find(rig->reports, "O_DIRECT"), "the fallback was not reported");
    medium_copy(rig->media, &file);
    require_equal(umount2(folder.name, MNT_DETACH), 0);
    rig->media[0] = file;
    require_ok(rig_open(rig));
    mirrored_finish(rig, &model);
}

Test(device, members_may_differ_in_their_sectors_and_in_being_files)
{
    struct rig *rig = rig_create((struct rig_options){BACKEND_FILE, .mirrors = 2});
    struct medium files[] = {blank_file(&rig->media[1]), blank_file(&rig->media[2])};
    int loops[] = {attach(rig, 1, &files[0], SECTOR_BYTES), attach(rig, 2, &files[1], BLOCK_BYTES)};
    require_ok(rig_format(rig));
    require_ok(rig_open(rig));
    require(!rig_info(rig).grows, "a store with a device among its members claims to grow");
    require_equal(rig_info(rig).capacity_bytes, SMALL_CAPACITY_BYTES);
    struct model model = workload_start(rig);
    workload_run(rig, &model, 50);
    mirrored_finish(rig, &model);
    close(loops[0]);
    close(loops[1]);
}

/* Just enough of each for libblkid. */
static struct block partition_table(void)
{
    struct block block = {.bytes = {[450] = 0x83, [510] = 0x55, [511] = 0xaa}};
    store_u32(block.bytes + 454, 2048);
    store_u32(block.bytes + 458, 2048);
    return block;
}

static struct block file_system(void)
{
    struct block block = {.bytes = {[1024 + 56] = 0x53, [1024 + 57] = 0xef}};
    store_u32(block.bytes + 1024 + 4, BLOCKS);
    return block;
}

Test(device, one_that_holds_something_is_formatted_only_by_force)
{
    const struct block contents[] = {partition_table(), file_system()};
    const char *const words[] = {"partition table", "ext2 file system"};
    for (size_t i = 0; i < COUNT_OF(contents); i++) {
        struct rig *rig = rig_create((struct rig_options){.backend = BACKEND_FILE});
        struct medium file = blank_file(rig->media);
        medium_poke(&file, 0, contents[i]);
        uint64_t before = medium_fingerprint(&file);
        int loop = attach(rig, 0, &file, SECTOR_BYTES);
        require_refusal(rig_format(rig), LASTRO_EXISTS, words[i]);
        require_refusal(mirrored_open(rig, 0, LASTRO_CREATE), LASTRO_NOT_A_STORE, words[i]);
        require_equal(medium_fingerprint(&file), before);

        rig->options.flags = LASTRO_FORCE;
        require_ok(rig_format(rig));
        rig->options.flags = 0;
        before = medium_fingerprint(&file);
        require_refusal(rig_format(rig), LASTRO_EXISTS, "Lastro store");
        require_equal(medium_fingerprint(&file), before);
        require_ok(rig_open(rig));
        rig_finish(rig);
        close(loop);
    }
}

/* LOOP_SET_CAPACITY is all that `losetup -c` does. */
TestInBothModes(device, an_open_store_grows_into_a_device_that_is_enlarged_beneath_it)
{
    struct rig *rig = rig_create((struct rig_options){.backend = BACKEND_FILE, .mode = mode});
    struct medium file = blank_file(rig->media);
    int loop = attach(rig, 0, &file, BLOCK_BYTES);
    require_ok(rig_format(rig));
    require_ok(rig_open(rig));
    struct model model = workload_start(rig);
    struct change large = change_write(MAIN_VOLUME, 0, sample_noise(&rig->random, 2 * MIB));
    require_ok(workload_commit(rig, &model, large));
    large.offset = GIB;
    require_status(workload_commit(rig, &model, large), LASTRO_FULL);

    require_equal(truncate(file.name, 2 * SMALL_CAPACITY_BYTES), 0);
    require_equal(ioctl(loop, LOOP_SET_CAPACITY, 0), 0);
    require_ok(lastro_store_resize(rig->store, 0));
    require_equal(rig_info(rig).capacity_bytes, 2 * SMALL_CAPACITY_BYTES);
    require_ok(workload_commit(rig, &model, large));
    mirrored_finish(rig, &model);
    close(loop);
}
