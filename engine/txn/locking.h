/*
 * A transaction's locks: on the store, then on an object, then on its keys or blocks.
 *
 * Each of these makes the transaction read a new snapshot next, unless it keeps one.
 */
#ifndef ENGINE_TXN_LOCKING_H
#define ENGINE_TXN_LOCKING_H

#include "engine/txn/lock_names.h"
#include "engine/txn/txn.h"

static inline enum lock_mode locking_inner_mode(lastro_lock_mode mode)
{
    return (enum lock_mode)(mode - LASTRO_LOCK_IS);
}

static inline lastro_lock_mode locking_outer_mode(enum lock_mode mode)
{
    return (lastro_lock_mode)(mode + LASTRO_LOCK_IS);
}

/* Whether holding the first makes the second needless. */
bool locking_covers(lastro_lock_mode held, lastro_lock_mode wanted);

lastro_status locking_store(lastro_txn *txn, lastro_lock_mode mode);
/* It takes the intention lock on the store first. */
lastro_status locking_object(lastro_txn *txn, struct used_object *used, lastro_lock_mode mode);

/* X, to change any part of it. */
lastro_status locking_whole(lastro_txn *txn, struct used_object *used);

/* These two take S or X, under an intention lock that is held. They may escalate. */
lastro_status locking_key(lastro_txn *txn, struct used_object *used, lastro_bytes key,
                          lastro_lock_mode mode);
lastro_status locking_blocks(lastro_txn *txn, struct used_object *used, uint64_t first,
                             uint64_t end, lastro_lock_mode mode);

/* Takes all that one change of its write set needs. */
lastro_status locking_change(lastro_txn *txn, const struct change *change);
/* Lets go of the lock on a row or a block, for which its undo tree now stands (implicit.h). */
void locking_make_implicit(lastro_txn *txn, struct used_object *used, const struct change *change);

/* A hint that a key is about to be locked, so that other work can hide a cache miss. */
void locking_expect_key(const lastro_txn *txn, uint64_t table, lastro_bytes key);

#endif
