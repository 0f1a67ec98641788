/*
 * The batches of a loser's rollback. Each is compensation for the first that is left of its undo.
 *
 * What it has to put back may need the room that its own changes take. So when that does not fit
 * it gleans: a pass over all of its undo, for whatever takes no more room than it frees.
 */
#ifndef ENGINE_TXN_ROLLBACK_H
#define ENGINE_TXN_ROLLBACK_H

#include "engine/txn/inventory.h"
#include "locks/lock_table.h"

/* In a loser's undo: all before this has been looked at. */
struct undo_place {
    uint64_t object;
    bool has_key; /* and that key itself too */
    size_t key_size;
    uint8_t key[LASTRO_MAX_KEY_BYTES];
};

/* Zeroed, it has not begun. */
struct gleaning {
    bool is_on;
    bool is_vain;       /* the pass has undone nothing */
    bool keeps_objects; /* the catalog may still name what the loser has made */
    struct undo_place place;
    struct undo_place next; /* past the batch in hand */
};

struct rollback {
    struct access *access; /* patient, and of the latest */
    struct batch *batch;   /* begun, under the loser's number */
    struct buffer *scratch;
    struct gleaning *gleaning;
    uint64_t most_items;
    size_t most_bytes;
};

/* LASTRO_NOT_FOUND if nothing is left, with no message. While it gleans, a batch may stay empty. */
lastro_status rollback_fill(const struct rollback *rollback, uint64_t *undone);
/* That batch has been applied. */
void rollback_advance(struct gleaning *gleaning, const struct batch *batch);
/* The batch had no room, and cannot be smaller. False if there is nothing else to try. */
bool rollback_evade(struct gleaning *gleaning, const struct batch *batch);

/* Takes what an entry needs of the store and its object, or gives LASTRO_BUSY. */
lastro_status rollback_lock(struct lock_owner *locks, const struct inventory_entry *entry);

#endif
