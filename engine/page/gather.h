/* Reads many blocks whose checksums are known, past the cache, with neighbours in one request. */
#ifndef ENGINE_PAGE_GATHER_H
#define ENGINE_PAGE_GATHER_H

#include "engine/page/copies.h"

enum { GATHER_MOST_BLOCKS = 256 };

struct gather {
    struct device *device;
    struct channel *channel;
    uint8_t *memory; /* a block for each wish */
    struct gather_wish {
        uint64_t block; /* 0: nothing is read, and its memory is left alone */
        uint64_t checksum;
    } wishes[GATHER_MOST_BLOCKS];
    struct io_request requests[GATHER_MOST_BLOCKS];
};

/* gather_destroy follows, whatever the result. */
lastro_status gather_create(struct device *device, struct gather **out);
/* Accepts NULL. */
void gather_destroy(struct gather *gather);

/* Grants the first `count` wishes. One that no member can grant gets block 0, and is the result. */
lastro_status gather_run(struct gather *gather, size_t count);

static inline uint8_t *gather_block(const struct gather *gather, size_t index)
{
    return gather->memory + index * BLOCK_BYTES;
}

#endif
