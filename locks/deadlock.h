/* Deadlock detection, on the wait-for graph that the queues imply. */
#ifndef LOCKS_DEADLOCK_H
#define LOCKS_DEADLOCK_H

#include "locks/lock_bucket.h"
#include "locks/lock_map.h"

struct deadlock_search {
    struct lock_party *origin;
    struct lock_access *access;
    struct lock_map visits;
};

void deadlock_search_init(struct deadlock_search *search, struct lock_party *origin,
                          struct lock_access *access);
void deadlock_search_destroy(struct deadlock_search *search);

/*
 * Condemns the youngest party of each cycle through the origin, which has begun its wait, and
 * wakes it unless it is the origin. After LASTRO_NO_MEMORY (no message) cycles may remain.
 */
lastro_status deadlock_break_cycles(struct deadlock_search *search);

#endif
