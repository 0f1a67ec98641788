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

/* What to store as a party's worth before it waits. Of two that are equal, the younger goes. */
uint64_t deadlock_worth(uint64_t cost, unsigned restarts);

void deadlock_search_init(struct deadlock_search *search, struct lock_party *origin,
                          struct lock_access *access);
void deadlock_search_destroy(struct deadlock_search *search);

/*
 * Condemns the party of least worth in each cycle through the origin, which has begun its wait, and
 * wakes it unless it is the origin. After LASTRO_NO_MEMORY (no message) cycles may remain.
 */
lastro_status deadlock_break_cycles(struct deadlock_search *search);

#endif
