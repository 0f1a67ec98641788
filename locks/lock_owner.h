/* The table and its owners, for the modules of this folder that implement lock_table.h. */
#ifndef LOCKS_LOCK_OWNER_H
#define LOCKS_LOCK_OWNER_H

#include "base/bytes.h"
#include "base/memory.h"
#include "locks/deadlock.h"

/* A wide lock is so many plain ones: the items from 0 up of its space. */
#ifndef LOCK_STRIPES
#define LOCK_STRIPES 64
#endif

enum { LOCK_GATES = 256 };

struct lock_table {
    struct lock_bucket *buckets;
    lastro_deadlock_policy policy;
    atomic_size_t departed_owners; /* nearly always zero, which saves looking for them */
    _Atomic(struct lock_owner *) owners;
    atomic_size_t owners_made;
    atomic_uint gates[LOCK_GATES]; /* nearly always zero too, and so only read */
};

/* What a call of the interface is after. It tells a repetition from a new request. */
struct lock_errand {
    enum { ERRAND_NONE, ERRAND_ONE, ERRAND_WIDE, ERRAND_SET } kind;
    enum lock_mode mode;
    struct lock_name name; /* of a set: a hash of its wishes */
    unsigned setbacks;     /* of a set: how often it has found one of its locks taken */
};

struct lock_owner {
    union {
        struct lock_party party;
        char line[CACHE_LINE_BYTES]; /* others read it, so the private rest keeps off it */
    };
    struct lock_table *table;
    struct lock_owner *next;
    uint64_t home; /* the stripe in which it takes intention modes */

    uint64_t birth;
    uint64_t attempt;
    unsigned restarts;
    uint64_t added_cost;
    uint64_t locks_held;

    struct lock_map claims;
    struct lock_errand errand;
    atomic_uint *gate;         /* that counts the errand, or NULL */
    uint32_t unsettled;        /* a list of the claims that the errand has touched */
    struct lock_claim *queued; /* no claim is added or removed while this is set */
    bool searched;             /* the wait for `queued` has begun, and its cycles are broken */
    uint64_t last_ticket;
    struct lock_access access;
    struct deadlock_search search;
};

static inline void lock_owner_end_errand(struct lock_owner *owner)
{
    owner->errand.kind = ERRAND_NONE;
    if (owner->gate)
        atomic_fetch_sub(owner->gate, 1);
    owner->gate = NULL;
}

#endif
