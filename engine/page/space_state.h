/* The inside of the free space, for space*.c alone. */
#ifndef ENGINE_PAGE_SPACE_STATE_H
#define ENGINE_PAGE_SPACE_STATE_H

#include <pthread.h>
#include <stdatomic.h>

#include "engine/page/space.h"

enum {
    REGION_WORDS = BLOCK_BYTES / 8,
    REGION_BLOCKS = REGION_WORDS * 64,
};

enum plane { ROOTED, MAPPED, HELD, PLANES };

struct bits {
    uint64_t planes[PLANES][REGION_WORDS];
};

struct region {
    struct map_entry entry; /* of its bitmap */
    uint64_t taken;
    bool loaded;
    bool changed;                      /* its bitmap must be saved */
    bool unsettled;                    /* its rooted and mapped bits differ */
    uint64_t freed[REGION_WORDS / 64]; /* the words with a block that space_next_run has not seen */
};

/* The last node of the stored tree that was written at a height. The next save will want it. */
enum { RECENT_NODES = 3 };
struct recent_node {
    struct map_entry entry;
    uint8_t bytes[BLOCK_BYTES];
};

struct space {
    pthread_mutex_t mutex; /* for the bits, the counts and where the arrays are */
    struct stage *stage;
    uint64_t first_block;
    _Atomic uint64_t extent;
    _Atomic uint64_t capacity;
    _Atomic uint64_t taken;
    _Atomic uint64_t freed; /* a count that only rises */
    uint64_t cursor;
    uint64_t lap_blocks; /* taken since the cursor last went back, in so many runs */
    uint64_t lap_runs;
    atomic_bool is_cramped;
    struct map_entry tree;

    size_t region_capacity;
    struct region *regions;
    struct bits *bits;
    struct map_change *changes; /* one for each region, so that saving needs no memory */
    struct map_editor editor;
    struct recent_node recent[RECENT_NODES];
    uint8_t bitmap[BLOCK_BYTES];
};

static inline size_t regions_for(uint64_t blocks)
{
    return (blocks + REGION_BLOCKS - 1) / REGION_BLOCKS;
}

lastro_status space_load_region(struct space *space, size_t index);
/* With the mutex held: a bit for each taken block of a word, in a region that is loaded. */
uint64_t space_taken_bits(const struct space *space, size_t index, size_t word);
void space_free_arrays(struct space *space);

#endif
