#include "engine/txn/locking.h"

#include "base/checksum.h"
#include "engine/table/table.h"
#include "engine/volume/volume.h"

enum { STRIPES = 16, MAX_BLOCK_LOCKS = 4096 };

static struct lock_name stripe_name(uint64_t object, uint64_t stripe)
{
    return (struct lock_name){2 * object, stripe};
}

static struct lock_name part_name(uint64_t object, uint64_t part)
{
    return (struct lock_name){2 * object + 1, part};
}

static lastro_status lock_object(lastro_txn *txn, uint64_t object, bool whole)
{
    if (!whole)
        return lock_acquire(txn->locks, stripe_name(object, txn->birth % STRIPES), LOCK_SHARED);
    lastro_status status = LASTRO_OK;
    for (unsigned stripe = 0; status == LASTRO_OK && stripe < STRIPES; stripe++)
        status = lock_acquire(txn->locks, stripe_name(object, stripe), LOCK_EXCLUSIVE);
    return status;
}

static lastro_status lock_whole(lastro_txn *txn, struct used_object *used)
{
    lastro_status status = used->exclusive ? LASTRO_OK : lock_object(txn, used->object, true);
    used->exclusive = status == LASTRO_OK;
    return status;
}

static lastro_status remember(lastro_txn *txn, struct used_object value, struct used_object **used)
{
    struct sorted *objects = &txn->set.parts[SET_OBJECTS];
    struct sorted_node *node = sorted_make(objects, value.object, (lastro_bytes){0}, sizeof value);
    if (!node)
        return error_no_memory();
    *used = node->payload;
    **used = value;
    sorted_link(objects, node);
    return LASTRO_OK;
}

static lastro_status lock_and_find(lastro_txn *txn, struct used_object *used)
{
    lastro_status status = lock_object(txn, used->object, used->exclusive);
    if (status != LASTRO_OK)
        return status;
    txn_snapshot(txn);
    status = used->kind == LASTRO_TABLE ? table_find(&txn->access, used->object)
                                        : volume_size(&txn->access, used->object, &used->size);
    access_pause(&txn->access);
    return status;
}

lastro_status locking_use(lastro_txn *txn, const struct handle *handle, bool whole,
                          struct used_object **used)
{
    uint64_t object = handle->entry.object;
    struct sorted_node *node = sorted_from(&txn->set.parts[SET_OBJECTS], object, (lastro_bytes){0});
    if (node) {
        *used = node->payload;
        if ((*used)->dropped)
            return handles_missing(handle);
        return whole ? lock_whole(txn, *used) : LASTRO_OK;
    }

    struct used_object value = {.object = object, .kind = handle->entry.kind, .exclusive = whole};
    /* Nobody drops the catalog, or has all of it. */
    lastro_status status = object == CATALOG_OBJECT ? LASTRO_OK : lock_and_find(txn, &value);
    if (status == LASTRO_NOT_FOUND)
        return handles_missing(handle);
    return status == LASTRO_OK ? remember(txn, value, used) : status;
}

lastro_status locking_use_new(lastro_txn *txn, struct catalog_entry entry,
                              struct used_object **used)
{
    struct used_object value = {.object = entry.object,
                                .kind = entry.kind,
                                .exclusive = true,
                                .created = true,
                                .dropped = true};
    lastro_status status = lock_object(txn, entry.object, true);
    return status == LASTRO_OK ? remember(txn, value, used) : status;
}

/* Keys with one hash share a lock, which costs a wait at worst. */
lastro_status locking_key(lastro_txn *txn, const struct used_object *used, lastro_bytes key,
                          enum lock_mode mode)
{
    if (used->exclusive)
        return LASTRO_OK;
    return lock_acquire(txn->locks, part_name(used->object, checksum_of(key.data, key.size)), mode);
}

lastro_status locking_blocks(lastro_txn *txn, struct used_object *used, uint64_t first,
                             uint64_t end, enum lock_mode mode)
{
    if (used->exclusive || end - first > MAX_BLOCK_LOCKS)
        return lock_whole(txn, used);
    lastro_status status = LASTRO_OK;
    for (uint64_t block = first; status == LASTRO_OK && block < end; block++)
        status = lock_acquire(txn->locks, part_name(used->object, block), mode);
    return status;
}
