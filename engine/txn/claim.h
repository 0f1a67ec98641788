/*
 * Claims: what a read-write transaction does, under its rules, before it reads or writes something.
 * That is to lock it, to have it watched, both or neither. A read follows at txn_snapshot.
 */
#ifndef ENGINE_TXN_CLAIM_H
#define ENGINE_TXN_CLAIM_H

#include "engine/txn/txn.h"

enum use {
    USE_READ,
    USE_UPDATE, /* a read on which a write will depend */
    USE_WRITE,
};

/* For parts of an object. LASTRO_NOT_FOUND if that is gone. */
lastro_status claim_object(lastro_txn *txn, const struct handle *handle, enum use use,
                           struct used_object **used);
/* For a write that takes all of an object, and changes from `from` up to `*to`, or to its end. */
lastro_status claim_whole(lastro_txn *txn, const struct handle *handle, lastro_bytes from,
                          const lastro_bytes *to, struct used_object **used);
/* The same for all of it, which may go even under a rollback that is stuck. */
lastro_status claim_to_drop(lastro_txn *txn, const struct handle *handle,
                            struct used_object **used);
/* With a lock, whatever the rules are. */
lastro_status claim_locked(lastro_txn *txn, const struct handle *handle, lastro_lock_mode mode,
                           struct used_object **used);
/* For an object that is about to be created. Until then it counts as dropped. */
lastro_status claim_new(lastro_txn *txn, struct catalog_entry entry, struct used_object **used);

lastro_status claim_key(lastro_txn *txn, struct used_object *used, lastro_bytes key, enum use use);
/* From block `first` up to `end`. */
lastro_status claim_blocks(lastro_txn *txn, struct used_object *used, uint64_t first, uint64_t end,
                           enum use use);

/* Before a cursor's step takes its snapshot. */
lastro_status claim_scan(lastro_txn *txn, const struct handle *handle, struct used_object **used);
/* After it: the keys that it has passed, from `*low` up to and with `*high`. NULL is that end. */
lastro_status claim_passed(lastro_txn *txn, const struct used_object *used, const lastro_bytes *low,
                           const lastro_bytes *high);

#endif
