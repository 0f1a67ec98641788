/*
 * The milestone: one block before the ring, which says how far the log has come. It lets a replay
 * rule out later frames without reading the whole ring. It is an empty frame, with the LSN of the
 * frame that was about to be written.
 *
 * 1. All before its LSN is durable.
 * 2. No frame starts a stride or more past it: a new milestone is made durable first.
 */
#ifndef WAL_MILESTONE_H
#define WAL_MILESTONE_H

#include "wal/frame.h"

static inline uint64_t milestone_stride_blocks(const struct ring *ring)
{
    return min_u64(ring->blocks / 8, FRAME_MOST_BLOCKS);
}

/* A log that reaches this far past a milestone shows that a later one was lost. */
static inline uint64_t milestone_stale_blocks(const struct ring *ring)
{
    return milestone_stride_blocks(ring) + frame_max_blocks(ring);
}

/* Even if the next one was lost, no frame starts this far past it. */
static inline uint64_t milestone_search_blocks(const struct ring *ring)
{
    return milestone_stale_blocks(ring) + milestone_stride_blocks(ring);
}

/* `block` is scratch for both. Reading is false unless that member has one of this log. */
lastro_status milestone_write(const struct ring *ring, struct channel *channel, uint64_t lsn,
                              uint8_t *block);
bool milestone_read(const struct ring *ring, struct channel *channel, uint8_t member,
                    uint8_t *block, uint64_t *lsn);

#endif
