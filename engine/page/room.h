/*
 * Room on the device. A draft is admitted only if checkpoints are sure to fit it and all before it:
 *
 *     used + dirty pages + 2 * footprint + a reserve for removals <= capacity
 *
 * The footprint counts twice because a running checkpoint and the next may each copy a node. The
 * reserve lets a full store delete, which for a moment takes space too.
 */
#ifndef ENGINE_PAGE_ROOM_H
#define ENGINE_PAGE_ROOM_H

#include "engine/page/pages.h"

enum room_claim {
    ROOM_TO_ADD,
    ROOM_TO_REMOVE,       /* may use the reserve */
    ROOM_TO_REMOVE_ALONE, /* and all before it is checkpointed, so it copies no node twice */
    ROOM_TO_REPLAY,       /* was admitted before */
};

/* These two are called with the cache's mutex held. */
uint64_t room_used_blocks(const struct cache *cache);
bool room_suffices(const struct cache *cache, enum room_claim claim);

/* Grows a file if need be, or gives LASTRO_FULL. */
lastro_status room_make(struct pages *pages, enum room_claim claim);

#endif
