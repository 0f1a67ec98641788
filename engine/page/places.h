/*
 * Placing: writing pages to their final blocks before their commit, so that the log needs only
 * their addresses. A place is a block and its checksum, eight bytes each, as the log has them.
 *
 * 1. The blocks are durable before their commit is applied.
 * 2. They are the placer's until a draft that has adopted them is published.
 * 3. A member that joins meanwhile has missed them, and its patrol finds them only if they were in
 *    a draft when it began.
 */
#ifndef ENGINE_PAGE_PLACES_H
#define ENGINE_PAGE_PLACES_H

#include "base/memory.h"
#include "engine/page/pages.h"

enum { PLACE_BYTES = 16 };

/* Zeroed, it has none. */
struct places {
    struct buffer buffer;
    uint64_t count;
    uint64_t promised; /* and not yet taken */
    uint64_t written;  /* of those that are taken */
    struct placer *placer;
    uint64_t patrols; /* that had begun before these were written */
};

/*
 * Makes sure of memory and room for so many pages. False if it cannot, which is no failure.
 * Otherwise the same thread must call places_end, whatever comes between.
 */
bool places_begin(struct places *places, struct pages *pages, uint64_t count);
/* Where the place of the next page will be. */
const uint8_t *places_next(const struct places *places);
/* Writes bytes as whole pages, padded with zeros. Only the device can make these two fail. */
lastro_status places_write(struct places *places, struct pages *pages, lastro_bytes bytes);
lastro_status places_end(struct places *places, struct pages *pages);

/* Asked once a draft has them: whether every member has them, or will get them. */
bool places_are_everywhere(const struct places *places, const struct pages *pages);
/* Gives the blocks back, and leaves none. */
void places_release(struct places *places, struct pages *pages);

/* For recovery, before anything is written: keeps the blocks at these places from other use. */
lastro_status places_claim(struct pages *pages, const uint8_t *first, uint64_t count);

#endif
