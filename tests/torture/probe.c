#include "tests/torture/probe.h"

#include "engine/txn/txn.h"

bool probe_is_immediate(const lastro_txn *txn)
{
    return txn->immediate.number;
}
