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

enum {
    MILESTONE_STRIDE_BLOCKS = 1024,
    /* A log that reaches this far past a milestone shows that a later one was lost. */
    MILESTONE_STALE_BLOCKS = MILESTONE_STRIDE_BLOCKS + FRAME_MOST_BLOCKS,
    /* Even if the next one was lost, no frame starts this far past it. */
    MILESTONE_SEARCH_BLOCKS = MILESTONE_STALE_BLOCKS + MILESTONE_STRIDE_BLOCKS,
};

/* A ring that a search would cover anyway has none. */
static inline bool milestone_is_kept(const struct ring *ring)
{
    return ring->blocks > MILESTONE_SEARCH_BLOCKS;
}

/* `block` is scratch for both. Reading is false unless that member has one of this log. */
lastro_status milestone_write(const struct ring *ring, struct channel *channel, uint64_t lsn,
                              uint8_t *block);
bool milestone_read(const struct ring *ring, struct channel *channel, uint8_t member,
                    uint8_t *block, uint64_t *lsn);

#endif
