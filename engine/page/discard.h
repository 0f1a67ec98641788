/*
 * Discards: telling the device which blocks are free.
 *
 * 1. A run is found and discarded under the writeback's mutex, without which no block is taken. So
 *    a discard has completed before the next write to its blocks begins.
 * 2. The durable root is first repeated over the one before it, so no slot leads to such a block.
 * 3. Nothing about discards is stored. What a crash keeps from the device is left for a trim.
 */
#ifndef ENGINE_PAGE_DISCARD_H
#define ENGINE_PAGE_DISCARD_H

#include "engine/page/pages.h"
#include "engine/page/space.h"

/* Nobody is woken when a block is freed, so discard_step is called this often. */
#define DISCARD_PERIOD_NS UINT64_C(250000000)

/* Discarding in the background. */
struct discard {
    struct pages *pages; /* NULL: it is off. Set it only after recovery. */
    /* Under the writeback's mutex. */
    bool searching;
    struct space_search search;
    uint64_t freed; /* space_freed, when the last search began */
};

/* Discards a few runs, if enough has been freed. False if there was nothing to do. */
bool discard_step(struct discard *discard);
/* After the last checkpoint: discards what is still due, however little. */
void discard_finish(struct discard *discard);

/* Discards every free block, in steps, and adds their number to `*blocks`. */
lastro_status discard_all(struct pages *pages, uint64_t *blocks);

#endif
