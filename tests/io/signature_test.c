/* Recognising and erasing other people's data. */
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/checksum.h"
#include "io/device_state.h"
#include "tests/io/rig.h"

RIG_SUITE(signature);

enum { SECTOR_BYTES = 512, FILE_BYTES = RIG_BLOCKS * BLOCK_BYTES };
enum { LAST_SECTOR = FILE_BYTES / SECTOR_BYTES - 1 };

static void make_blank_file(void)
{
    rig_patch_file(FILE_BYTES - 1, "", 1);
}

static const char *recognised(void)
{
    static char what[64];
    memset(what, '?', sizeof what);
    assert_ok(device_recognise(rig.device, what, sizeof what));
    return what;
}

static uint64_t checksum_of_device(void)
{
    assert_ok(rig_run(IO_READ, 0, RIG_BLOCKS));
    return checksum_of(rig.memory, FILE_BYTES);
}

static void check_recognised_then_wiped(const char *expected)
{
    assert_ok(rig_open(rig.path, (struct device_options){0}));
    int flags = fcntl(rig.device->fd, F_GETFL);
    uint64_t before = checksum_of_device();
    const char *what = recognised();
    cr_assert_str_eq(what, expected);
    cr_assert_eq(checksum_of_device(), before);

    assert_ok(device_wipe(rig.device));
    cr_assert_neq(checksum_of_device(), before);
    what = recognised();
    cr_assert_str_empty(what);
    cr_assert_eq(fcntl(rig.device->fd, F_GETFL), flags, "O_DIRECT is as it was");
}

Test(signature, blank_files_of_any_size_hold_nothing)
{
    static const size_t sizes[] = {0, 1, 511, 1024, 1025, BLOCK_BYTES, 70000, FILE_BYTES};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        rig_patch_file(0, rig.memory, sizes[i]);
        assert_ok(rig_open(rig.path, (struct device_options){0}));
        cr_assert_eq(*recognised(), '\0', "at %zu bytes", sizes[i]);
        assert_ok(device_wipe(rig.device));
        rig_close();
    }
}

Test(signature, a_simulated_disk_holds_nothing)
{
    rig_open_on(RIG_SIM, (struct device_options){0});
    cr_assert_eq(*recognised(), '\0');
    assert_ok(device_wipe(rig.device));
}

Test(signature, a_file_system_is_recognised_and_wiped)
{
    make_blank_file();
    char *command[] = {"/sbin/mkfs.ext4", "-qF", rig.path, NULL};
    pid_t child;
    if (posix_spawn(&child, command[0], NULL, NULL, command, environ) != 0)
        cr_skip_test("mkfs.ext4 is not installed");
    int how = 0;
    cr_assert(waitpid(child, &how, 0) == child && how == 0);
    check_recognised_then_wiped("an ext4 file system");
}

Test(signature, swap_space_is_recognised_and_wiped)
{
    make_blank_file();
    uint8_t version_and_last_page[8];
    store_u32(version_and_last_page, 1);
    store_u32(version_and_last_page + 4, RIG_BLOCKS - 1);
    rig_patch_file(1024, version_and_last_page, 8);
    rig_patch_file(BLOCK_BYTES - 10, "SWAPSPACE2", 10);
    check_recognised_then_wiped("a swap signature");
}

static uint32_t crc32_of(const uint8_t *data, size_t size)
{
    uint32_t crc = UINT32_MAX;
    for (size_t bit = 0; bit < size * 8; bit++)
        crc = crc >> 1 ^ ((crc ^ data[bit / 8] >> bit % 8) & 1 ? 0xedb88320 : 0);
    return ~crc;
}

/* A GPT header with no partitions, as chapter 5 of the UEFI specification lays it out. */
static void put_gpt_header(uint64_t sector, uint64_t other_sector, uint64_t entries_sector)
{
    enum { HEADER_BYTES = 92, ENTRIES = 128, ENTRY_BYTES = 128 };
    static const uint8_t entries[ENTRIES * ENTRY_BYTES];
    uint8_t header[HEADER_BYTES] = "EFI PART";
    store_u32(header + 8, 0x10000);
    store_u32(header + 12, HEADER_BYTES);
    store_u64(header + 24, sector);
    store_u64(header + 32, other_sector);
    store_u64(header + 40, 34);
    store_u64(header + 48, LAST_SECTOR - 33);
    store_u64(header + 72, entries_sector);
    store_u32(header + 80, ENTRIES);
    store_u32(header + 84, ENTRY_BYTES);
    store_u32(header + 88, crc32_of(entries, sizeof entries));
    store_u32(header + 16, crc32_of(header, HEADER_BYTES));
    rig_patch_file(sector * SECTOR_BYTES, header, HEADER_BYTES);
}

Test(signature, a_partition_table_is_wiped_with_its_spare_copy)
{
    make_blank_file();
    rig_patch_file(450, "\xee", 1); /* the protective MBR */
    rig_patch_file(510, "\x55\xaa", 2);
    put_gpt_header(1, LAST_SECTOR, 2);
    put_gpt_header(LAST_SECTOR, 1, LAST_SECTOR - 32);
    check_recognised_then_wiped("a gpt partition table");
    cr_assert_null(memmem(rig.memory, FILE_BYTES, "EFI PART", 8));
    cr_assert_eq(load_u16(rig.memory + 510), 0);
}
