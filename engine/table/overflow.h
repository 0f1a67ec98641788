/* A value that is too large for its leaf lies in a run of whole pages, which have no header. */
#ifndef ENGINE_TABLE_OVERFLOW_H
#define ENGINE_TABLE_OVERFLOW_H

#include "base/memory.h"
#include "engine/page/draft.h"
#include "engine/table/path.h"

/* A row's before-image is a byte longer than its value. */
#define OVERFLOW_MAX_BYTES (LASTRO_MAX_VALUE_BYTES + 1)

struct overflow {
    uint64_t first_page;
    uint64_t bytes; /* 0: the cell does not overflow */
};

lastro_status overflow_of(const struct cell *cell, struct overflow *overflow);

/* The size of any cell's value. */
uint64_t overflow_value_bytes(const struct cell *cell);

/*
 * Gives a part of any cell's value, which must have it. One that overflows is read into `buffer`;
 * others stay in place.
 */
lastro_status overflow_read(struct access *access, uint64_t object, const struct cell *cell,
                            uint64_t offset, uint64_t bytes, struct buffer *buffer,
                            lastro_bytes *part);

/*
 * Moves a cell's value to new pages, or with `places` adopts those, and leaves `reference` in its
 * place. It settles the draft.
 */
lastro_status overflow_write(struct draft *draft, uint64_t object, struct cell *cell,
                             const uint8_t *places, uint8_t reference[NODE_OVERFLOW_BYTES]);
/* Frees the pages of a cell in the path's leaf, if it has any. */
lastro_status overflow_free(struct draft *draft, const struct path *path, const struct cell *cell);

#endif
