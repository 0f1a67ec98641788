/* What the tests of io/ share. Each test is a process of its own, so one global rig will do. */
#ifndef TESTS_IO_RIG_H
#define TESTS_IO_RIG_H

#include <criterion/criterion.h>
#include <limits.h>

#include "base/bytes.h"
#include "io/channel.h"
#include "io/sim_disk.h"

enum { RIG_BLOCKS = 2048 };
enum rig_backend { RIG_URING, RIG_AIO, RIG_SYNC, RIG_SQPOLL, RIG_SIM };

struct rig {
    char folder[PATH_MAX / 2];
    char path[PATH_MAX]; /* in that folder, and missing at first */
    uint8_t *memory;     /* RIG_BLOCKS blocks */
    struct sim_disk *disk;
    struct device *device;
    struct channel *channel;
    unsigned reports;
    char last_report[ERROR_MESSAGE_BYTES];
};
extern struct rig rig;

void rig_set_up(void);
void rig_tear_down(void);
#define RIG_SUITE(name) TestSuite(name, .init = rig_set_up, .fini = rig_tear_down)

#define assert_status(call, expected)                                                              \
    do {                                                                                           \
        lastro_status status_ = (call);                                                            \
        cr_assert_eq(status_, expected, "%s: %s (%s)", #call, lastro_strerror(status_),            \
                     lastro_last_error());                                                         \
    } while (0)
#define assert_ok(call) assert_status(call, LASTRO_OK)
#define assert_mentions(text, words)                                                               \
    cr_assert(strstr(text, words), "\"%s\" lacks \"%s\"", text, words)

/* Opens `rig.device`, with its reports going to the rig. */
lastro_status rig_open(const char *path, struct device_options options);
/* Opens a device of RIG_BLOCKS on that back end, or skips the test if the kernel lacks it. */
void rig_open_on(enum rig_backend backend, struct device_options options);
void rig_open_channel(struct channel_options options);
/* Closes the channel and the device. */
void rig_close(void);

/* Block `index` of the rig's memory. */
uint8_t *rig_block(size_t index);
/* Runs one request over the start of the rig's memory. */
lastro_status rig_run(enum io_op op, uint64_t block, uint32_t blocks);
/* Writes and reads back at random, in batches, against a model. The device starts as zeros. */
void rig_check_against_model(uint64_t seed, unsigned rounds);

/* The contents that `stamp` stands for; 0 stands for zeros. */
void stamp_block(void *block, uint64_t stamp);
bool block_has_stamp(const void *block, uint64_t stamp);

/* Puts bytes in the file at `rig.path`, creating it if need be. */
void rig_patch_file(uint64_t offset, const void *data, size_t bytes);
uint64_t rig_file_bytes(void);

/* Makes a system call of this thread fail from now on; the second, for one value of an argument. */
void rig_deny(long call, int error);
void rig_deny_when(long call, unsigned argument, uint32_t value, int error);

#endif
