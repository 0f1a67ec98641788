/* One batch of a loser's rollback: compensation for the first that is left of its undo. */
#ifndef ENGINE_TXN_ROLLBACK_H
#define ENGINE_TXN_ROLLBACK_H

#include "engine/txn/inventory.h"
#include "locks/lock_table.h"

struct rollback {
    struct access *access; /* patient, and of the latest */
    struct batch *batch;   /* begun, under the loser's number */
    struct buffer *scratch;
    uint64_t most_items;
    size_t most_bytes;
};

/* LASTRO_NOT_FOUND if nothing is left, with no message. */
lastro_status rollback_fill(const struct rollback *rollback, uint64_t *undone);

/* Takes what an entry needs of the store and its object, or gives LASTRO_BUSY. */
lastro_status rollback_lock(struct lock_owner *locks, const struct inventory_entry *entry);

#endif
