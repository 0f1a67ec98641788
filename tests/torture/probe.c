#include "tests/torture/probe.h"

#include "engine/txn/txn.h"

bool probe_is_immediate(const lastro_txn *txn)
{
    return txn->immediate.number;
}

bool probe_has_placed(const lastro_txn *txn, lastro_kind kind)
{
    batch_each (change, &txn->batch)
        if (change->places && !catalog_is_internal(change->object) &&
            change->kind == (kind == LASTRO_TABLE ? CHANGE_PUT : CHANGE_WRITE))
            return true;
    return false;
}

bool probe_is_large(uint64_t bytes)
{
    return bytes / BLOCK_BYTES > PAGES_DROPPED_AT_ONCE;
}
