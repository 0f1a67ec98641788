/* Reading a log whose blocks change between the two passes, as they can on an md mirror. */
#include <criterion/criterion.h>

#include "io/sim_disk.h"
#include "wal/log.h"
#include "wal/replay.h"

enum { FRAMES = 3, RING_BLOCKS = 64 };

static struct sim_disk *disk;
static struct ring ring = {.first_block = 1, .blocks = RING_BLOCKS, .incarnation = 7};
static struct replay_span span;

static void fill(void *arg, uint8_t *record)
{
    *record = *(uint8_t *)arg;
}

static lastro_status count(void *arg, uint64_t lsn, lastro_bytes record)
{
    unsigned *records = arg;
    cr_assert_eq(lsn, *records);
    cr_assert_eq(*(const uint8_t *)record.data, ++*records);
    return LASTRO_OK;
}

static void write_and_find(void)
{
    struct log *log;
    struct sim_disk_options options = {.blocks = ring.first_block + RING_BLOCKS};
    cr_assert_eq(sim_disk_create(&options, &disk), 0);
    cr_assert_eq(sim_disk_open(disk, &(struct device_options){0}, &ring.device), 0);
    cr_assert_eq(log_create(&ring, 0, &log), 0);
    for (uint8_t number = 1; number <= (uint8_t)FRAMES; number++) {
        uint64_t ticket;
        log_append(log, number, 1, fill, &number);
        cr_assert_eq(log_flush(log, &ticket), 0);
    }
    log_destroy(log);
    cr_assert_eq(replay_find(&ring, 0, &span), 0);
    cr_assert_eq(span.end, FRAMES);
}

static void clean_up(void)
{
    device_close(ring.device);
    sim_disk_destroy(disk);
}

static lastro_status replay_without(uint64_t lsn, unsigned *records)
{
    static const uint8_t zeros[BLOCK_BYTES];
    cr_assert_eq(sim_disk_poke(disk, ring.first_block + lsn, zeros), 0);
    *records = 0;
    return replay_log(&ring, &span, count, records);
}

TestSuite(replay, .init = write_and_find, .fini = clean_up);

Test(replay, a_last_frame_that_vanishes_is_a_torn_tail)
{
    unsigned records;
    cr_assert_eq(replay_without(FRAMES - 1, &records), LASTRO_OK);
    cr_assert_eq(records, FRAMES - 1);
}

Test(replay, an_earlier_frame_that_vanishes_is_damage)
{
    unsigned records;
    cr_assert_eq(replay_without(FRAMES - 2, &records), LASTRO_CORRUPT);
}
