/* The work that a store was closed or cut off with. */
#ifndef ENGINE_TXN_UNFINISHED_H
#define ENGINE_TXN_UNFINISHED_H

#include "engine/txn/sweep.h"

/* Gives the sweep the losers and the garbage of a store that has been recovered, with their locks.
 */
lastro_status unfinished_load(struct sweep *sweep, struct pages *pages);

#endif
