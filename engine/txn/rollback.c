#include "engine/txn/rollback.h"

#include "engine/txn/apply.h"
#include "engine/txn/image.h"
#include "engine/txn/lock_names.h"
#include "engine/txn/write_set.h"

lastro_status rollback_lock(struct lock_owner *locks, const struct inventory_entry *entry)
{
    lastro_status status = lock_acquire_wide(locks, lock_names_make(LASTRO_ON_STORE, 0, 0).space,
                                             LOCK_INTENT_EXCLUSIVE, false);
    if (status != LASTRO_OK || catalog_is_internal(entry->object))
        return status;
    return lock_acquire_wide(locks, lock_names_make(LASTRO_ON_OBJECT, entry->object, 0).space,
                             entry->undo ? LOCK_INTENT_EXCLUSIVE : LOCK_EXCLUSIVE, false);
}

/* The catalog comes first, so no name outlives its object. */
static lastro_status find_entry(const struct rollback *rollback, struct inventory_entry *entry)
{
    uint64_t txn = rollback->batch->txn;
    for (uint64_t object = 0;; object = entry->object + (entry->txn > txn)) {
        lastro_status status = inventory_next(rollback->access, object, txn, entry);
        if (status != LASTRO_OK || entry->txn == txn)
            return status;
    }
}

/* LASTRO_NOT_FOUND if it has reached the end of the undo tree. */
static lastro_status restore(const struct rollback *rollback, const struct inventory_entry *entry)
{
    struct batch *batch = rollback->batch;
    struct table_scan scan = {0};
    uint8_t room[LASTRO_MAX_KEY_BYTES];
    struct item item = {entry->kind, entry->object, {0}};
    struct cell cell;
    lastro_status status;
    for (enum table_seek how = TABLE_FROM;
         (status = table_seek(&scan, rollback->access, entry->undo, &item.key, how, &cell)) ==
         LASTRO_OK;
         how = TABLE_AFTER) {
        if (batch->count >= rollback->most_items || batch->record_bytes >= rollback->most_bytes)
            break;
        item.key = bytes_copy(room, cell.key);
        status =
            image_restore(rollback->access, entry->undo, &cell, item, batch, rollback->scratch);
        if (status != LASTRO_OK)
            return status;
    }
    if (status == LASTRO_OK)
        batch_add(batch, (struct change){.kind = CHANGE_DELETE_RANGE,
                                         .object = entry->undo,
                                         .value = batch_copy(batch, cell.key)});
    return status;
}

lastro_status rollback_fill(const struct rollback *rollback, uint64_t *undone)
{
    struct batch *batch = rollback->batch;
    struct inventory_entry entry;
    lastro_status status = find_entry(rollback, &entry);
    if (status != LASTRO_OK)
        return status;

    /* Once the loser has been stuck it has no locks, so the object can be dropped at any time. */
    const uint8_t *header = NULL;
    if (entry.undo)
        status = page_read(rollback->access, (struct page_name){entry.object, 0}, NULL, &header);
    batch->object = header ? entry.object : 0;
    if (status == LASTRO_OK)
        status = header ? restore(rollback, &entry) : LASTRO_NOT_FOUND;
    *undone = batch->count - (status == LASTRO_OK);
    if (status == LASTRO_NOT_FOUND)
        inventory_remove(batch, entry.object, entry.undo ? entry.undo : entry.object,
                         min_u64(rollback->most_items, PAGES_DROPPED_AT_ONCE));
    else if (status != LASTRO_OK)
        return status;

    /* Here, rather than in the pipeline, where others would wait. */
    batch_each (change, batch)
        if (apply_prefetch(rollback->access, change) != LASTRO_OK)
            break;
    return LASTRO_OK;
}
