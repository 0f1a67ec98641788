/*
 * Who holds one lock and who waits for it. These are the rules of granting, on plain memory.
 *
 * 1. A party has at most one request in a queue, and requests stand in the order of their arrival.
 *    An upgrade keeps its place.
 * 2. A request waits for the holders that it conflicts with, and for the conflicting requests
 *    ahead of it, but for those that are waiting for what it holds.
 * 3. A request that has nobody to wait for is granted.
 * 4. It follows that only asking makes anyone wait for someone new. A grant never does.
 */
#ifndef LOCKS_LOCK_QUEUE_H
#define LOCKS_LOCK_QUEUE_H

#include "locks/lock_party.h"

enum { LOCK_MODES = LOCK_EXCLUSIVE + 1 };

/* A set with a bit for each `enum lock_mode`. It keeps out all that any of its members does. */
typedef uint8_t lock_modes;

/*
 * A holder has only `held`, a newcomer only `wanted`, and an upgrade both. `wanted` is one mode,
 * which covers `held`.
 */
struct lock_request {
    struct lock_party *party;
    /* These two are copies, since the party may have moved on by the time that they are read. */
    uint64_t birth;
    uint64_t attempt : LOCK_ATTEMPT_BITS;
    lock_modes held : LOCK_MODES;
    lock_modes wanted : LOCK_MODES;
    bool just_granted : 1; /* by the latest lock_queue_set */
    /* The rest serves only for listing. */
    lock_modes kept : LOCK_MODES;
    bool tentative : 1; /* what it holds beyond `kept` is a step of a call that is not through */
    bool stripe : 1;    /* of a wide lock */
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

/* The weakest mode that covers a set, which must not be empty. */
enum lock_mode lock_modes_join(lock_modes modes);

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

/* The wait-for edges that a request has, or would have if it were set now. */
struct lock_prospect {
    bool waits;
    bool waits_for_older;
    bool delays_older; /* a waiter whom what it holds does not delay already */
    bool delays_younger;
};

struct lock_prospect lock_queue_prospect(const struct lock_queue *queue,
                                         const struct lock_request *request);

/*
 * Makes `request` the one of its party, and grants all that can then be granted. An empty request
 * leaves the queue; for any other there must be room at the end. Returns the number of grants.
 */
size_t lock_queue_set(struct lock_queue *queue, struct lock_request request);

#endif
