/*
 * The death of versions.
 *
 * 1. A superseded version dies once its successor is acknowledged and no snapshot lies between
 *    them. One that was placed also waits for a root that covers it: recovery needs its block.
 * 2. A snapshot that began after an object was dropped keeps none of its pages, whenever they go,
 *    unless its reader is exact.
 * 3. Snapshots expire oldest first. That is announced before any of their versions goes, so a
 *    reader that looks at the announcement after finding a page knows if it found the right one.
 *
 * Everything here is called under the cache's mutex.
 */
#ifndef ENGINE_PAGE_AGING_H
#define ENGINE_PAGE_AGING_H

#include "engine/page/cache.h"

/* Makes `successor`, which is being published, the end of `version`. */
void aging_supersede(struct cache *cache, struct version *version, struct version *successor);

/* Removes the versions that have died, and expires snapshots while they pin too much. */
void aging_collect(struct cache *cache);
/* The same, once enough have been superseded to pay for looking at every reader. */
void aging_collect_if_due(struct cache *cache);

/* A root of this generation is durable. */
void aging_note_root(struct cache *cache, uint64_t generation);

/* Expires the oldest snapshot. False if snapshots pin nothing. */
bool aging_expire(struct cache *cache);

/* Counts the snapshots that can expire, as the last collection found them. */
uint64_t aging_snapshots(const struct cache *cache, uint64_t *oldest);

#endif
