/*
 * A claim is an owner's own record of its request in one queue. This is the course of a request
 * from asking to release.
 *
 * 1. Every request in a queue has a claim in its owner's map. The claim is made first, so nothing
 *    can fail once the request is published.
 * 2. Whoever publishes a change wakes those whom it granted a lock.
 * 3. What an errand takes is unsettled: it is all kept in the end, or all given back.
 * 4. An owner that lacks the memory to leave a queue departs: it declares its requests void, and
 *    those who wait remove them. It asks for nothing new until all are gone.
 */
#ifndef LOCKS_LOCK_CLAIM_H
#define LOCKS_LOCK_CLAIM_H

#include "locks/lock_owner.h"

struct lock_claim {
    struct lock_name name;
    lock_modes held; /* a grant shows here only once the owner has seen it */
    lock_modes wanted;
    lock_modes kept; /* as much of `held` as the caller has been told of */
    bool stripe;
    bool tentative;
    bool unsettled;
    uint32_t next_unsettled; /* a position in the map plus one, or zero */
};

/* How to take a lock. The last two are as in `struct lock_request`. */
enum { TAKE_WAITING = 1 << 0, TAKE_TENTATIVE = 1 << 1, TAKE_STRIPE = 1 << 2 };

/* One step of an errand, with no request queued. The outcomes are those of lock_acquire_wide. */
lastro_status lock_claim_take(struct lock_owner *owner, struct lock_name name, enum lock_mode mode,
                              unsigned how);
/* Whether taking it without waiting would succeed now. */
bool lock_claim_is_free(struct lock_owner *owner, struct lock_name name, enum lock_mode mode);
/* Looks how the queued request stands. */
lastro_status lock_claim_await(struct lock_owner *owner);

/* Makes what the errand took show as held. It sets no message. */
lastro_status lock_claims_confirm(struct lock_owner *owner);
void lock_claims_keep(struct lock_owner *owner);
/* Even a grant that the owner has not seen. After LASTRO_NO_MEMORY (no message) some remain. */
lastro_status lock_claims_give_back(struct lock_owner *owner);

/* Weakens a settled claim, or with no modes ends it. After LASTRO_NO_MEMORY it is as before. */
lastro_status lock_claim_reduce(struct lock_owner *owner, struct lock_claim *claim,
                                lock_modes modes);
/* Ends all claims. The owner has departed if some of their requests remain. */
void lock_claims_drop(struct lock_owner *owner);

#endif
