/* A look inside the engine, for the tally and the drawing. No verdict rests on it. */
#ifndef TESTS_TORTURE_PROBE_H
#define TESTS_TORTURE_PROBE_H

#include "include/lastro.h"

/* lastro_locks would tell too, but takes longer than all else together. */
bool probe_is_immediate(const lastro_txn *txn);

#endif
