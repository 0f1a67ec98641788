/* The lock table. locks/README.md has its invariants and the reasons for them. */
#ifndef LOCKS_LOCK_TABLE_H
#define LOCKS_LOCK_TABLE_H

#include "base/waiter.h"

struct lock_table;
struct lock_owner;

/* Opaque here: two names mean the same lock exactly when both words are equal. */
struct lock_name {
    uint64_t space;
    uint64_t item;
};

enum lock_mode { LOCK_SHARED, LOCK_EXCLUSIVE };

lastro_status lock_table_create(struct lock_table **table);
/* Frees the owners too. Accepts NULL. */
void lock_table_destroy(struct lock_table *table);

/*
 * An owner serves one transaction after another, and lasts as long as the table. One thread at a
 * time uses it; one thread may use many.
 */
lastro_status lock_owner_create(struct lock_table *table, struct lock_owner **owner);

/* Starts a transaction. Of those in a deadlock, the one with the highest `birth` is the victim. */
void lock_owner_begin(struct lock_owner *owner, struct waiter *waiter, uint64_t birth);

/*
 * Never blocks. Asking for a lock that is already held is cheap, and asking for more upgrades it.
 *
 * LASTRO_PENDING: the request is queued, and the waiter will be woken when the call is worth
 * repeating; repeating it early is harmless. Meanwhile, asking for a lock that is already held
 * leaves the request queued, and asking for any other withdraws it.
 * LASTRO_DEADLOCK: this owner is the victim, and must release all.
 */
lastro_status lock_acquire(struct lock_owner *owner, struct lock_name name, enum lock_mode mode);

/* Releases every lock, withdraws a queued request, and wakes those who can now go on. */
void lock_release_all(struct lock_owner *owner);

#endif
