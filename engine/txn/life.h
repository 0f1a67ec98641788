/* The life of a transaction: its beginning, its restarts and its end. */
#ifndef ENGINE_TXN_LIFE_H
#define ENGINE_TXN_LIFE_H

#include "engine/txn/txn.h"

/* As lastro_begin and lastro_run. */
lastro_status life_begin(struct txns *txns, const lastro_txn_options *given, lastro_txn **txn);
lastro_status life_run(struct txns *txns, const lastro_txn_options *given,
                       lastro_status (*body)(lastro_txn *txn, void *arg), void *arg);

void life_end(lastro_txn *txn);

#endif
