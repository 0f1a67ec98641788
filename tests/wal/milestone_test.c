/* The search for the end of a log is short in a large ring, and still finds all damage. */
#include <criterion/criterion.h>

#include "io/sim_disk.h"
#include "wal/log.h"
#include "wal/replay.h"

enum {
    MILESTONE_BLOCK = 0,
    STRIDE_BLOCKS = 1024,
    SEARCH_BLOCKS = 3072,
    RING_BLOCKS = 3 * SEARCH_BLOCKS,
    FRAME_BLOCKS = 100,
    FRAMES = 50, /* they reach further than one search */
    END = FRAMES * FRAME_BLOCKS,
};

static struct sim_disk *disk;
static struct ring ring = {.first_block = 1, .blocks = RING_BLOCKS, .incarnation = 7};
static struct log *writer;
static uint64_t blocks_read;
static bool loses_milestones;

static enum sim_fault watch(void *arg, struct sim_request *request)
{
    (void)arg;
    blocks_read += request->op == IO_READ ? request->blocks : 0;
    bool loses = loses_milestones && request->op != IO_READ && request->block == MILESTONE_BLOCK;
    return loses ? SIM_LOSE : SIM_NO_FAULT;
}

static void start(void)
{
    cr_assert_eq(sim_disk_create(&(struct sim_disk_options){.blocks = 1 + RING_BLOCKS}, &disk), 0);
    sim_disk_hook(disk, watch, NULL);
    cr_assert_eq(sim_disk_open(disk, &(struct device_options){0}, &ring.device), 0);
    cr_assert_eq(log_create(&ring, 0, &writer), 0);
}

static void clean_up(void)
{
    log_destroy(writer);
    device_close(ring.device);
    sim_disk_destroy(disk);
}

static void fill(void *arg, uint8_t *record)
{
    (void)arg;
    *record = 1;
}

static void write_up_to(uint64_t lsn)
{
    for (uint64_t ticket; log_position(writer) < lsn;) {
        log_append(writer, log_position(writer) + 1, (FRAME_BLOCKS - 1) * BLOCK_BYTES, fill, NULL);
        cr_assert_eq(log_flush(writer, &ticket), 0);
    }
}

static void wipe(uint64_t from, uint64_t to)
{
    static const uint8_t zeros[BLOCK_BYTES];
    for (uint64_t lsn = from; lsn < to; lsn += FRAME_BLOCKS)
        cr_assert_eq(sim_disk_poke(disk, ring.first_block + lsn, zeros), 0);
}

static void expect(uint64_t start, lastro_status status, uint64_t end)
{
    struct replay_span span;
    blocks_read = 0;
    cr_assert_eq(replay_find(&ring, start, &span), status);
    cr_assert_eq(span.end, end);
}

TestSuite(milestone, .init = start, .fini = clean_up);

Test(milestone, the_search_reads_the_log_and_a_fixed_amount_more)
{
    expect(0, LASTRO_OK, 0);
    cr_assert_leq(blocks_read, 1 + SEARCH_BLOCKS);
    write_up_to(END);
    expect(END - FRAME_BLOCKS, LASTRO_OK, END);
    cr_assert_leq(blocks_read, 1 + FRAME_BLOCKS + SEARCH_BLOCKS);
}

Test(milestone, a_torn_frame_is_dropped_even_if_it_had_a_milestone_written)
{
    uint64_t last = (STRIDE_BLOCKS / FRAME_BLOCKS + 1) * (uint64_t)FRAME_BLOCKS;
    write_up_to(last + FRAME_BLOCKS);
    wipe(last, last + FRAME_BLOCKS);
    expect(0, LASTRO_OK, last);
}

Test(milestone, no_frame_is_written_past_one_that_has_failed)
{
    uint64_t ticket;
    write_up_to(STRIDE_BLOCKS);
    uint64_t end = log_position(writer);
    sim_disk_fail_at(disk, sim_disk_operations(disk));
    log_append(writer, end + 1, 1, fill, NULL);
    cr_assert_eq(log_flush(writer, &ticket), LASTRO_IO);
    expect(0, LASTRO_OK, end);
}

Test(milestone, a_gap_of_any_length_is_damage)
{
    write_up_to(END);
    for (uint64_t from = END - 2 * FRAME_BLOCKS; from < END; from -= 6 * (uint64_t)FRAME_BLOCKS) {
        wipe(from, END - FRAME_BLOCKS);
        expect(0, LASTRO_CORRUPT, from);
    }
}

Test(milestone, it_shows_damage_that_has_left_no_later_frame)
{
    write_up_to(END);
    wipe(FRAME_BLOCKS, END);
    expect(0, LASTRO_CORRUPT, FRAME_BLOCKS);
}

Test(milestone, if_it_is_damaged_the_whole_ring_is_searched)
{
    write_up_to(END);
    cr_assert_eq(sim_disk_poke(disk, MILESTONE_BLOCK, (uint8_t[BLOCK_BYTES]){0}), 0);
    expect(0, LASTRO_OK, END);
    wipe(FRAME_BLOCKS, END - FRAME_BLOCKS);
    expect(0, LASTRO_CORRUPT, FRAME_BLOCKS);
}

Test(milestone, one_that_is_lost_with_the_frames_around_it_hides_nothing)
{
    loses_milestones = true;
    write_up_to(2 * (uint64_t)STRIDE_BLOCKS);
    wipe(0, log_position(writer) - FRAME_BLOCKS);
    expect(0, LASTRO_CORRUPT, 0);
}

Test(milestone, one_that_the_log_has_outrun_bounds_nothing)
{
    loses_milestones = true;
    write_up_to(END);
    expect(0, LASTRO_OK, END);
    wipe(END - 2 * FRAME_BLOCKS, END - FRAME_BLOCKS);
    expect(0, LASTRO_CORRUPT, END - 2 * FRAME_BLOCKS);
}

Test(milestone, one_of_an_earlier_incarnation_is_ignored)
{
    write_up_to(END);
    ring.incarnation++;
    expect(0, LASTRO_OK, 0);
}

Test(milestone, one_that_strays_into_the_ring_is_not_taken_for_the_frame_there)
{
    uint8_t milestone[BLOCK_BYTES];
    write_up_to(2 * (uint64_t)FRAME_BLOCKS);
    sim_disk_peek(disk, MILESTONE_BLOCK, milestone);
    cr_assert_eq(sim_disk_poke(disk, ring.first_block, milestone), 0);
    expect(0, LASTRO_CORRUPT, 0);
}
