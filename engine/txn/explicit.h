/* Locks that a caller asks for by name, and the list of all locks. */
#ifndef ENGINE_TXN_EXPLICIT_H
#define ENGINE_TXN_EXPLICIT_H

#include "engine/txn/txns.h"

/* As lastro_locks. */
lastro_status explicit_list(struct txns *txns,
                            void (*visit)(void *arg, const lastro_lock_info *lock), void *arg);

#endif
