#include "tests/io/rig.h"

#include <fcntl.h>
#include <ftw.h>
#include <inttypes.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/random.h"

#define MEMORY_BYTES ((size_t)RIG_BLOCKS * BLOCK_BYTES)

struct rig rig;

static int remove_entry(const char *path, const struct stat *about, int kind, struct FTW *walk)
{
    (void)about, (void)kind, (void)walk;
    return remove(path);
}

static void remove_folder(void)
{
    nftw(rig.folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

void rig_set_up(void)
{
    const char *parent = getenv("TMPDIR");
    snprintf(rig.folder, sizeof rig.folder, "%s/lastro-io-XXXXXX",
             parent && *parent ? parent : "/var/tmp");
    cr_assert(mkdtemp(rig.folder));
    atexit(remove_folder); /* a test that is skipped exits without its tear-down */
    snprintf(rig.path, sizeof rig.path, "%s/device", rig.folder);
    rig.memory = memory_map(MEMORY_BYTES);
    cr_assert(rig.memory);
}

void rig_tear_down(void)
{
    /* The files go first: closing would abort if a failed test left requests outstanding. */
    remove_folder();
    rig_close();
    sim_disk_destroy(rig.disk);
    memory_unmap(rig.memory, MEMORY_BYTES);
}

static void keep_report(void *arg, lastro_severity severity, const char *message)
{
    (void)arg, (void)severity;
    rig.reports++;
    snprintf(rig.last_report, sizeof rig.last_report, "%s", message);
}

lastro_status rig_open(const char *path, struct device_options options)
{
    options.reporter.report = keep_report;
    return device_open(path, &options, &rig.device);
}

void rig_open_on(enum rig_backend backend, struct device_options options)
{
    if (backend == RIG_SIM) {
        struct sim_disk_options shape = {1, RIG_BLOCKS, 4 * RIG_BLOCKS, NULL};
        if (!rig.disk)
            assert_ok(sim_disk_create(&shape, &rig.disk));
        assert_ok(sim_disk_open(rig.disk, &options, &rig.device));
        return;
    }
    static const lastro_io by_name[] = {LASTRO_IO_URING, LASTRO_IO_AIO, LASTRO_IO_SYNC,
                                        LASTRO_IO_URING};
    options.io = by_name[backend];
    options.sqpoll = backend == RIG_SQPOLL;
    options.create = true;
    lastro_status status = rig_open(rig.path, options);
    if (status == LASTRO_UNSUPPORTED)
        cr_skip_test("%s", lastro_last_error());
    assert_ok(status);
    if (device_facts(rig.device)->created)
        assert_ok(device_resize(rig.device, RIG_BLOCKS));
}

void rig_open_channel(struct channel_options options)
{
    channel_close(rig.channel);
    assert_ok(channel_open(rig.device, &options, &rig.channel));
}

void rig_close(void)
{
    channel_close(rig.channel);
    device_close(rig.device);
    rig.channel = NULL;
    rig.device = NULL;
}

uint8_t *rig_block(size_t index)
{
    return rig.memory + index * BLOCK_BYTES;
}

lastro_status rig_run(enum io_op op, uint64_t block, uint32_t blocks)
{
    if (!rig.channel)
        rig_open_channel((struct channel_options){.depth = 4});
    struct io_request request = {.op = op, .block = block, .blocks = blocks, .buffer = rig.memory};
    return channel_run(rig.channel, &request, 1);
}

void stamp_block(void *block, uint64_t stamp)
{
    uint64_t *words = block;
    for (size_t i = 0; i < BLOCK_BYTES / sizeof *words; i++)
        words[i] = stamp * (2 * i + 1);
}

bool block_has_stamp(const void *block, uint64_t stamp)
{
    uint64_t expected[BLOCK_BYTES / sizeof(uint64_t)];
    stamp_block(expected, stamp);
    return memcmp(block, expected, BLOCK_BYTES) == 0;
}

/* A batch gives each request a lane of the device and of the memory, so that none overlap. */
enum { LANES = 16, LANE_BLOCKS = 16 };

static struct io_request random_request(uint64_t *random, size_t lane, uint64_t *model)
{
    uint64_t skip = random_below(random, LANE_BLOCKS);
    struct io_request request = {
        .op = (enum io_op)random_below(random, IO_FLUSH + 1),
        .block = lane * LANE_BLOCKS + skip,
        .blocks = 1 + (uint32_t)random_below(random, LANE_BLOCKS - skip),
        .buffer = rig_block(lane * LANE_BLOCKS + skip),
    };
    for (uint64_t block = request.block; block < request.block + request.blocks; block++) {
        uint64_t stamp = random_next(random);
        stamp_block(rig_block(block), stamp);
        if (request.op == IO_WRITE || request.op == IO_WRITE_DURABLE)
            model[block] = stamp;
    }
    return request;
}

static void check_read(uint64_t seed, const uint64_t *model, uint64_t first, uint64_t blocks)
{
    for (uint64_t block = first; block < first + blocks; block++)
        if (!block_has_stamp(rig_block(block), model[block]))
            cr_assert_fail("block %" PRIu64 " is wrong, with seed %" PRIu64, block, seed);
}

void rig_check_against_model(uint64_t seed, unsigned rounds)
{
    uint64_t model[LANES * LANE_BLOCKS] = {0};
    uint64_t random = seed;
    while (rounds--) {
        struct io_request batch[LANES];
        size_t count = 1 + random_below(&random, LANES);
        for (size_t lane = 0; lane < count; lane++)
            batch[lane] = random_request(&random, lane, model);
        assert_ok(channel_run(rig.channel, batch, count));
        for (size_t lane = 0; lane < count; lane++)
            if (batch[lane].op == IO_READ)
                check_read(seed, model, batch[lane].block, batch[lane].blocks);
    }
    assert_ok(rig_run(IO_READ, 0, LANES * LANE_BLOCKS));
    check_read(seed, model, 0, LANES * LANE_BLOCKS);
}

void rig_patch_file(uint64_t offset, const void *data, size_t bytes)
{
    int fd = open(rig.path, O_WRONLY | O_CREAT, 0600);
    cr_assert_eq(pwrite(fd, data, bytes, (off_t)offset), (ssize_t)bytes);
    close(fd);
}

uint64_t rig_file_bytes(void)
{
    struct stat about = {0};
    cr_assert_eq(stat(rig.path, &about), 0);
    return (uint64_t)about.st_size;
}

/* Fails the call when the 32 bits at `offset` in its description are `value`. */
static void install_filter(long call, uint32_t offset, uint32_t value, int error)
{
    struct sock_filter program[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (uint32_t)call, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offset),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | (uint32_t)error),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog filter = {sizeof program / sizeof *program, program};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) != 0)
        cr_skip_test("there is no seccomp here");
}

void rig_deny(long call, int error)
{
    install_filter(call, offsetof(struct seccomp_data, nr), (uint32_t)call, error);
}

void rig_deny_when(long call, unsigned argument, uint32_t value, int error)
{
    size_t low_half = BYTE_ORDER == BIG_ENDIAN ? sizeof(uint32_t) : 0;
    size_t offset = offsetof(struct seccomp_data, args) + argument * sizeof(uint64_t) + low_half;
    install_filter(call, (uint32_t)offset, value, error);
}
