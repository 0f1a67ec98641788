/* A value that is too large for its leaf lies in a run of whole pages, which have no header. */
#ifndef ENGINE_TABLE_OVERFLOW_H
#define ENGINE_TABLE_OVERFLOW_H

#include "base/memory.h"
#include "engine/page/draft.h"
#include "engine/table/path.h"

struct overflow {
    uint64_t first_page;
    uint64_t bytes; /* 0: the cell does not overflow */
};

lastro_status overflow_of(const struct cell *cell, struct overflow *overflow);

/* Gives the value of any cell. One that overflows is read into `buffer`; others stay in place. */
lastro_status overflow_read(struct access *access, uint64_t object, const struct cell *cell,
                            struct buffer *buffer, lastro_bytes *value);

/* Moves a cell's value to new pages, and leaves `reference` in its place. It settles the draft. */
lastro_status overflow_write(struct draft *draft, uint64_t object, struct cell *cell,
                             uint8_t reference[NODE_OVERFLOW_BYTES]);
/* Frees the pages of a cell in the path's leaf, if it has any. */
lastro_status overflow_free(struct draft *draft, const struct path *path, const struct cell *cell);

#endif
