/* How the engine's resources are named in the lock table. */
#ifndef ENGINE_TXN_LOCK_NAMES_H
#define ENGINE_TXN_LOCK_NAMES_H

#include "locks/lock_table.h"

enum { LOCK_KIND_BITS = 3 };

static inline struct lock_name lock_names_make(lastro_lock_kind kind, uint64_t object,
                                               uint64_t item)
{
    return (struct lock_name){object << LOCK_KIND_BITS | kind, item};
}

static inline lastro_lock_kind lock_names_kind(struct lock_name name, uint64_t *object)
{
    *object = name.space >> LOCK_KIND_BITS;
    return (lastro_lock_kind)(name.space % (1 << LOCK_KIND_BITS));
}

/* What an immediate transaction holds in X, and those who meet its changes wait for. */
static inline struct lock_name lock_names_of_txn(uint64_t txn)
{
    return lock_names_make(LASTRO_ON_TXN, 0, txn);
}

#endif
