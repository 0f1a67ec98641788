/*
 * A patrol inspects and repairs every block in use, while commits go on. With no `since` it is a
 * scrub; with one it gives a returning member what that has missed.
 *
 * 1. It moves in steps. Each holds the writeback's mutex, and finds its place again in the map as
 *    that is now. Whatever is written behind it goes to every member anyway.
 * 2. It begins with a checkpoint, so all that was written before is in the map, on its way there,
 *    or an old version that has left it. They are visited in the order in which they move.
 * 3. It ends with two, which flush its writes, fill every root slot, and leave nothing of the log
 *    from before it in use.
 */
#ifndef ENGINE_PAGE_PATROL_H
#define ENGINE_PAGE_PATROL_H

#include "engine/page/copies.h"
#include "engine/page/pages.h"

struct patrol;

/* It skips what was born up to `since`. `note` is called with the writeback's mutex held. */
lastro_status patrol_create(struct pages *pages, uint64_t since, inspection_fn *note, void *arg,
                            struct patrol **out);
/* Accepts NULL. */
void patrol_destroy(struct patrol *patrol);

/* LASTRO_PENDING while there is more to do. */
lastro_status patrol_step(struct patrol *patrol);
/* Whether the findings of the present step are of the record of free space, and not of pages. */
bool patrol_is_in_space(const struct patrol *patrol);

#endif
