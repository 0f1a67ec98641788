/*
 * Writes of blocks: alone in a volume, or as objects, each with a row that names its edition.
 * All blocks are first written once, so that what is timed is overwriting.
 */
#include <stdlib.h>

#include "bench/audit.h"
#include "bench/fail.h"
#include "bench/lane.h"
#include "bench/noise.h"

enum { BULK_BYTES = 1 << 20 };

struct blocks {
    uint64_t bytes;
    size_t piece_bytes; /* of a call that fills or checks them */
    uint64_t extents;
    uint32_t editions[]; /* of each extent */
};

static void make_editions(struct job *job, size_t piece_bytes)
{
    uint64_t bytes = workload_volume_bytes(job->workload, job->rows);
    uint64_t extents = bytes / job->workload->extent_bytes;
    struct blocks *blocks = allocate_or_fail(sizeof *blocks + extents * sizeof *blocks->editions);
    *blocks = (struct blocks){.bytes = bytes, .piece_bytes = piece_bytes, .extents = extents};
    job->shared = blocks;
}

static void fill(struct job *job)
{
    const struct blocks *blocks = job->shared;
    struct extent piece = extent_make(blocks->piece_bytes);
    void *session = job->engine->attach(job->store);
    for (uint64_t offset = 0; offset < blocks->bytes;) {
        bool done = true;
        job->engine->begin(session);
        do {
            extent_move(&piece, offset);
            extent_stamp(&piece, 0);
            done = job->engine->write_blocks(session, &piece) == OUTCOME_DONE;
            offset += piece.bytes;
        } while (done && offset < blocks->bytes && offset % BULK_BYTES != 0);
        if (!done || job->engine->commit(session) != OUTCOME_DONE)
            fail("a lone writer met a conflict");
    }
    job->engine->detach(session);
    free(piece.data);
    if (job->engine->checkpoint)
        job->engine->checkpoint(job->store);
}

static void check_blocks(struct job *job)
{
    struct blocks *blocks = job->shared;
    struct extent piece = extent_make(blocks->piece_bytes);
    void *session = job->engine->attach(job->store);
    for (uint64_t offset = 0; offset < blocks->bytes; offset += piece.bytes) {
        extent_move(&piece, offset);
        job->engine->read_blocks(session, &piece);
        for (size_t at = 0; at < piece.bytes; at += EXTENT_BLOCK_BYTES)
            extent_check_block(&piece, at,
                               blocks->editions[(offset + at) / job->workload->extent_bytes]);
    }
    job->engine->detach(session);
    free(piece.data);
    free(blocks);
}

/* ---- A volume ---- */

static void fill_volume(struct job *job)
{
    make_editions(job, BULK_BYTES);
    fill(job);
}

/* Each lane has extents of its own, all over the volume, so the last edition of each is known. */
static void choose_extent(struct lane *lane)
{
    struct blocks *blocks = lane->worker->job->shared;
    unsigned lanes = lane->worker->job->workload->in_flight;
    uint64_t index =
        noise_below(&lane->worker->noise, blocks->extents / lanes) * lanes + lane->index;
    extent_move(&lane->extent, index * lane->extent.bytes);
    extent_stamp(&lane->extent, ++blocks->editions[index]);
    lane->change = (struct change){.extent = &lane->extent};
}

static void write_volume(struct worker *worker)
{
    lanes_run(worker, (struct lane_steps){choose_extent, lane_commit});
}

const struct work work_volume = {fill_volume, write_volume, check_blocks};

/* ---- Objects ---- */

static void fill_objects(struct job *job)
{
    audit_balances(job);
    make_editions(job, job->workload->extent_bytes);
    if (!job->is_repeat)
        fill(job);
}

static void choose_object(struct lane *lane)
{
    const struct blocks *blocks = lane->worker->job->shared;
    uint64_t index = noise_below(&lane->worker->noise, blocks->extents);
    extent_move(&lane->extent, index * lane->extent.bytes);
    lane->change = (struct change){
        .entries = {{index * WORKLOAD_ROWS_PER_OBJECT, 1}}, .count = 1, .extent = &lane->extent};
}

static void write_objects(struct worker *worker)
{
    lanes_run(worker, (struct lane_steps){choose_object, lane_commit});
}

static void note_edition(void *arg, uint64_t number, int64_t balance)
{
    struct blocks *blocks = arg;
    uint64_t index = number / WORKLOAD_ROWS_PER_OBJECT;
    if (number % WORKLOAD_ROWS_PER_OBJECT == 0 && index < blocks->extents)
        blocks->editions[index] = (uint32_t)balance;
}

static void check_objects(struct job *job)
{
    audit_balances_with(job, note_edition, job->shared);
    check_blocks(job);
}

const struct work work_objects = {fill_objects, write_objects, check_objects};
