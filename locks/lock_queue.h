/*
 * Who holds one lock and who waits for it. These are the rules of granting, on plain memory.
 *
 * 1. A party has at most one request in a queue, and requests stand in the order of their arrival.
 * 2. An upgrade waits for the holders that it conflicts with. A newcomer waits for those too, and
 *    for the upgrades and the earlier newcomers that it conflicts with.
 * 3. A request that has nobody to wait for is granted.
 */
#ifndef LOCKS_LOCK_QUEUE_H
#define LOCKS_LOCK_QUEUE_H

#include "locks/lock_party.h"

/* A set with a bit for each `enum lock_mode`. */
typedef uint8_t lock_modes;

/* A holder has only `held`, a newcomer only `wanted`, and an upgrade both. */
struct lock_request {
    struct lock_party *party;
    lock_modes held;
    lock_modes wanted;
    bool just_granted; /* by the latest lock_queue_set */
};

struct lock_queue {
    struct lock_name name;
    size_t count;
    struct lock_request requests[];
};

static inline lock_modes lock_modes_of(enum lock_mode mode)
{
    return (lock_modes)(1U << mode);
}

/* Whether `strong` keeps out all that `weak` does. */
bool lock_modes_cover(lock_modes strong, lock_modes weak);

static inline bool lock_request_is_empty(struct lock_request request)
{
    return !request.held && !request.wanted;
}

/* Whether `waiting` has to wait for `other`, a request of the same queue. */
bool lock_request_waits_for(const struct lock_request *waiting, const struct lock_request *other);

/* Whether `other` is a newcomer that waits for nobody whom `waiting` does not wait for too. */
bool lock_request_subsumes(const struct lock_request *waiting, const struct lock_request *other);

static inline size_t lock_queue_bytes(size_t requests)
{
    return sizeof(struct lock_queue) + requests * sizeof(struct lock_request);
}

/* NULL if the party has no request here. */
const struct lock_request *lock_queue_find(const struct lock_queue *queue,
                                           const struct lock_party *party);

/*
 * Makes `request` the one of its party, and grants all that can then be granted. An empty request
 * leaves the queue; for any other there must be room at the end. Returns the number of grants.
 */
size_t lock_queue_set(struct lock_queue *queue, struct lock_request request);

#endif
