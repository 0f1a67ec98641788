/*
 * A party is as much of an owner as other threads may see. It lasts as long as the table, so a
 * pointer to it is always safe to follow, though it may serve a later transaction by then.
 *
 * 1. Each wait has a ticket that the party never uses again.
 * 2. The owner ends its wait before it gives up anything. So between two readings of one ticket,
 *    no request of the party has left a queue or grown weaker.
 * 3. Others change two things only: they may turn a ticket into LOCK_CONDEMNED, and add
 *    LOCK_WOUNDED to an attempt. Both name what they aim at, so neither can hit a later one.
 */
#ifndef LOCKS_LOCK_PARTY_H
#define LOCKS_LOCK_PARTY_H

#include "locks/lock_table.h"

#define LOCK_NOT_WAITING UINT64_C(0)
#define LOCK_CONDEMNED UINT64_MAX
#define LOCK_ATTEMPT_BITS 40
#define LOCK_WOUNDED (UINT64_C(1) << LOCK_ATTEMPT_BITS)

struct lock_party {
    _Atomic(struct waiter *) waiter;
    _Atomic uint64_t attempt; /* the number of the current try, and perhaps LOCK_WOUNDED */
    _Atomic uint64_t worth;   /* as of the latest wait; the least of a cycle is its victim */
    _Atomic uint64_t ticket;  /* or one of the two values above */
    _Atomic uint64_t awaited_space;
    _Atomic uint64_t awaited_item;
    atomic_bool departed; /* its requests are void, but it lacked the memory to remove them */
};

static inline void lock_party_begin_wait(struct lock_party *party, struct lock_name name,
                                         uint64_t ticket, uint64_t worth)
{
    atomic_store(&party->worth, worth);
    atomic_store(&party->awaited_space, name.space);
    atomic_store(&party->awaited_item, name.item);
    atomic_store(&party->ticket, ticket);
}

static inline void lock_party_end_wait(struct lock_party *party)
{
    atomic_store(&party->ticket, LOCK_NOT_WAITING);
}

/* Stale or torn unless the ticket is the same before and after, and then merely a wrong lead. */
static inline struct lock_name lock_party_awaited(struct lock_party *party)
{
    uint64_t space = atomic_load(&party->awaited_space);
    return (struct lock_name){space, atomic_load(&party->awaited_item)};
}

/* Makes the party a victim, unless that wait is over or someone else was first. */
static inline bool lock_party_condemn(struct lock_party *party, uint64_t ticket)
{
    return atomic_compare_exchange_strong(&party->ticket, &ticket, LOCK_CONDEMNED);
}

static inline void lock_party_wake(struct lock_party *party)
{
    waiter_wake(atomic_load(&party->waiter));
}

/*
 * Ends an attempt, unless it is over. The party stores its ticket and then looks for a wound, and
 * we do the reverse, so it cannot sleep through one. Each who wounds it wakes it, since the first
 * may have been stopped halfway.
 */
static inline void lock_party_wound(struct lock_party *party, uint64_t attempt)
{
    uint64_t found = attempt;
    atomic_compare_exchange_strong(&party->attempt, &found, attempt | LOCK_WOUNDED);
    if ((found & ~LOCK_WOUNDED) == attempt && atomic_load(&party->ticket) != LOCK_NOT_WAITING)
        lock_party_wake(party);
}

#endif
