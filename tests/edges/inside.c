#include "tests/edges/inside.h"

#include "engine/txn/txn.h"

bool inside_is_pausing(const lastro_txn *txn)
{
    return txn->pace.since_ns != 0;
}

void inside_use_up_objects(lastro_txn *txn, uint64_t last)
{
    txn->txns->handles.last_object = last;
}

void inside_limit_holes(lastro_txn *txn, uint64_t pages)
{
    txn->txns->most_holes = pages;
}
