/* Savepoints: marks in a write set, to which it can go back. They form a stack. */
#ifndef ENGINE_TXN_SAVEPOINT_H
#define ENGINE_TXN_SAVEPOINT_H

#include "engine/txn/write_set.h"

/* Zeroed, it has none. Their numbers rise, and are never used twice in a store. */
struct savepoints {
    struct savepoint *latest;
};

/* Ends them all. The write set is cleared next. */
void savepoints_clear(struct savepoints *savepoints);

#endif
