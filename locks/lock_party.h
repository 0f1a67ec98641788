/*
 * A party is as much of an owner as other threads may see. It lasts as long as the table, so a
 * pointer to it is always safe to follow, though it may serve a later transaction by then.
 *
 * 1. Each wait has a ticket that the party never uses again.
 * 2. The owner ends its wait before it gives up anything. So between two readings of one ticket,
 *    no request of the party has left a queue or grown weaker.
 * 3. Others change one thing only: they may turn a ticket into LOCK_CONDEMNED.
 */
#ifndef LOCKS_LOCK_PARTY_H
#define LOCKS_LOCK_PARTY_H

#include "locks/lock_table.h"

#define LOCK_NOT_WAITING UINT64_C(0)
#define LOCK_CONDEMNED UINT64_MAX

struct lock_party {
    _Atomic(struct waiter *) waiter;
    _Atomic uint64_t birth;
    _Atomic uint64_t ticket; /* or one of the two values above */
    _Atomic uint64_t awaited_space;
    _Atomic uint64_t awaited_item;
    atomic_bool departed; /* its requests are void, but it lacked the memory to remove them */
};

static inline void lock_party_begin_wait(struct lock_party *party, struct lock_name name,
                                         uint64_t ticket)
{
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

#endif
