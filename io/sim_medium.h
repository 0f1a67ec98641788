/*
 * What a simulated disk remembers, and what a loss of power makes of it. Private to io/.
 *
 * It is two states and the difference between them: `visible` is what reads see, `durable` is what
 * is sure to survive, and the cache lists in order the writes that lead from this one to that.
 * Functions that return bool give false when memory has run out.
 */
#ifndef IO_SIM_MEDIUM_H
#define IO_SIM_MEDIUM_H

#include "base/memory.h"
#include "io/sim_image.h"

enum { SIM_SECTOR_BYTES = 512 };

struct sim_state {
    struct sim_image image; /* zeros from `blocks` on */
    uint64_t blocks;
};

struct sim_medium {
    struct sim_state visible;
    struct sim_state durable;
    struct buffer cache;
    size_t cached;   /* blocks in it */
    uint64_t writes; /* so far, to number them */
};

void sim_medium_init(struct sim_medium *medium, uint64_t blocks, uint64_t limit_blocks);
/* `copy` is zeroed beforehand, and is released whatever the result. */
bool sim_medium_copy(struct sim_medium *copy, const struct sim_medium *medium);
void sim_medium_release(struct sim_medium *medium);

/* The blocks lie within the visible size. */
void sim_medium_read(const struct sim_medium *medium, uint64_t block, uint32_t blocks, void *data);
bool sim_medium_write(struct sim_medium *medium, uint64_t block, uint32_t blocks, const void *data,
                      bool durable);
/* A plain write of one block's `contents` over each of these that is not all zeros. */
bool sim_medium_discard(struct sim_medium *medium, uint64_t block, uint32_t blocks,
                        const void *contents);

bool sim_medium_resize(struct sim_medium *medium, uint64_t blocks);
/* Unlike a resize it is durable at once, and may pass the limit. */
bool sim_medium_enlarge(struct sim_medium *medium, uint64_t blocks);
void sim_medium_flush(struct sim_medium *medium);
/* Replays onto the durable state a part of the cache, drawn from `random`, and drops the rest. */
void sim_medium_lose_power(struct sim_medium *medium, uint64_t *random);

#endif
