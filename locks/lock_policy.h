/*
 * The deadlock policies. Detection lets anyone wait; the others forbid some wait-for edges, so that
 * the rest can form no cycle. Edges arise only when someone asks: from the asker to those in its
 * way and, if it upgrades, to it from waiters behind it. Both kinds are judged.
 */
#ifndef LOCKS_LOCK_POLICY_H
#define LOCKS_LOCK_POLICY_H

#include "locks/lock_owner.h"

/*
 * Whether `request` may be set in `queue`. LASTRO_DEADLOCK: its owner must abort instead. Without
 * `wait`, LASTRO_BUSY unless it would be granted at once and nobody would have to abort for it.
 */
lastro_status lock_policy_admit(struct lock_owner *owner, const struct lock_queue *queue,
                                const struct lock_request *request, bool wait);

/* After the owner's upgrade was set in `queue`: wakes the waiters that may not wait for it. */
void lock_policy_after_upgrade(const struct lock_owner *owner, const struct lock_queue *queue);

/* Each time that the owner finds itself waiting in `queue`: wounds others, or tells it to abort. */
lastro_status lock_policy_review(const struct lock_owner *owner, const struct lock_queue *queue);

/* Begins the wait for `name` if need be. LASTRO_PENDING, unless the owner is to abort. */
lastro_status lock_policy_wait(struct lock_owner *owner, struct lock_name name);

#endif
