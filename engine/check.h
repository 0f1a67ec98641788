/* Checking a whole store: its blocks, and then each object that the catalog names. */
#ifndef ENGINE_CHECK_H
#define ENGINE_CHECK_H

#include "engine/txn/txns.h"

/* As lastro_check. `result` is whole, and zeroed. */
lastro_status check_store(struct txns *txns, struct reporter reporter, lastro_check_result *result);

#endif
