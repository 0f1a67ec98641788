/* The little that these tests need from behind the public header. */
#ifndef TESTS_EDGES_INSIDE_H
#define TESTS_EDGES_INSIDE_H

#include "include/lastro.h"

/* Whether its pending call is being paced. */
bool inside_is_pausing(const lastro_txn *txn);
/* As if its store had given out every object number up to `last`. */
void inside_use_up_objects(lastro_txn *txn, uint64_t last);
/* Lowers the number of pages that one commit of its store may free. */
void inside_limit_holes(lastro_txn *txn, uint64_t pages);

#endif
