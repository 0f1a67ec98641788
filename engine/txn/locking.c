#include "engine/txn/locking.h"

#include "base/checksum.h"

enum { KIND_BITS = 3, LOCKS_BETWEEN_ESCALATIONS = 256 };

uint64_t lastro_lock_hash(lastro_bytes key_or_name)
{
    return checksum_of(key_or_name.data, key_or_name.data ? key_or_name.size : 0);
}

static lastro_lock_mode join(lastro_lock_mode held, lastro_lock_mode wanted)
{
    if (held == LASTRO_LOCK_NONE)
        return wanted;
    return locking_outer_mode(lock_mode_join(locking_inner_mode(held), locking_inner_mode(wanted)));
}

bool locking_covers(lastro_lock_mode held, lastro_lock_mode wanted)
{
    return held == wanted || join(held, wanted) == held;
}

struct lock_name locking_name(lastro_lock_kind kind, uint64_t object, uint64_t item)
{
    return (struct lock_name){object << KIND_BITS | kind, item};
}

lastro_lock_kind locking_kind_of(struct lock_name name, uint64_t *object)
{
    *object = name.space >> KIND_BITS;
    return (lastro_lock_kind)(name.space % (1 << KIND_BITS));
}

static lastro_status lock_wide(lastro_txn *txn, struct lock_name name, lastro_lock_mode *held,
                               lastro_lock_mode mode, bool wait)
{
    txn_expect_changes(txn);
    if (locking_covers(*held, mode))
        return LASTRO_OK;
    mode = join(*held, mode);
    lastro_status status =
        lock_acquire_wide(txn->locks, name.space, locking_inner_mode(mode), wait);
    if (status == LASTRO_OK)
        *held = mode;
    return txn_limit_wait(txn, status);
}

lastro_status locking_store(lastro_txn *txn, lastro_lock_mode mode)
{
    return lock_wide(txn, locking_name(LASTRO_ON_STORE, 0, 0), &txn->store_lock, mode, true);
}

static lastro_status lock_object(lastro_txn *txn, struct used_object *used, lastro_lock_mode mode,
                                 bool wait)
{
    return lock_wide(txn, locking_name(LASTRO_ON_OBJECT, used->object, 0), &used->lock, mode, wait);
}

lastro_status locking_object(lastro_txn *txn, struct used_object *used, lastro_lock_mode mode)
{
    bool reads = mode == LASTRO_LOCK_IS || mode == LASTRO_LOCK_S;
    lastro_status status = locking_store(txn, reads ? LASTRO_LOCK_IS : LASTRO_LOCK_IX);
    return status == LASTRO_OK ? lock_object(txn, used, mode, true) : status;
}

/* It never waits: two that work on different parts of a table would deadlock for no reason. */
static lastro_status escalate(lastro_txn *txn, struct used_object *used, lastro_lock_mode mode)
{
    uint64_t threshold = txn->txns->escalation_locks;
    if (used->part_locks <= threshold || used->part_locks < used->next_escalation)
        return LASTRO_OK;
    lastro_status status = lock_object(txn, used, mode, false);
    if (status != LASTRO_BUSY)
        return status;
    used->next_escalation = used->part_locks + min_u64(threshold, LOCKS_BETWEEN_ESCALATIONS);
    return LASTRO_OK;
}

static lastro_status lock_part(lastro_txn *txn, struct used_object *used, lastro_lock_kind kind,
                               uint64_t item, lastro_lock_mode mode)
{
    txn_expect_changes(txn);
    if (locking_covers(used->lock, mode))
        return LASTRO_OK;
    size_t before = lock_owner_count(txn->locks);
    lastro_status status =
        lock_acquire(txn->locks, locking_name(kind, used->object, item), locking_inner_mode(mode));
    bool is_new = lock_owner_count(txn->locks) > before;
    used->part_locks += is_new;
    return status == LASTRO_OK && is_new ? escalate(txn, used, mode) : txn_limit_wait(txn, status);
}

/* Keys with one hash share a lock, which costs a wait at worst. */
lastro_status locking_key(lastro_txn *txn, struct used_object *used, lastro_bytes key,
                          lastro_lock_mode mode)
{
    return lock_part(txn, used, LASTRO_ON_KEY, lastro_lock_hash(key), mode);
}

lastro_status locking_blocks(lastro_txn *txn, struct used_object *used, uint64_t first,
                             uint64_t end, lastro_lock_mode mode)
{
    if (end - first > txn->txns->escalation_locks)
        return locking_object(txn, used, mode);
    lastro_status status = LASTRO_OK;
    for (uint64_t block = first; status == LASTRO_OK && block < end; block++)
        status = lock_part(txn, used, LASTRO_ON_BLOCK, block, mode);
    return status;
}

lastro_status locking_change(lastro_txn *txn, const struct change *change)
{
    struct used_object *used = write_set_find_object(&txn->set, change->object);
    enum change_kind kind = change->kind;
    bool of_row = kind == CHANGE_PUT || kind == CHANGE_DELETE;
    if (!of_row && kind != CHANGE_WRITE && kind != CHANGE_DISCARD)
        return locking_object(txn, used, LASTRO_LOCK_X);

    lastro_status status = locking_object(txn, used, LASTRO_LOCK_IX);
    if (status != LASTRO_OK)
        return status;
    if (of_row)
        return locking_key(txn, used, change->key, LASTRO_LOCK_X);
    uint64_t first = kind == CHANGE_WRITE ? change->first / BLOCK_BYTES : change->first;
    return locking_blocks(txn, used, first, kind == CHANGE_WRITE ? first + 1 : change->second,
                          LASTRO_LOCK_X);
}
