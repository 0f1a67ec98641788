/*
 * What a read-write transaction locks.
 *
 * An object's lock has several stripes. To use the object takes one of them, shared, so that a busy
 * table is not one cache line. To have all of it takes every stripe, exclusive.
 */
#ifndef ENGINE_TXN_LOCKING_H
#define ENGINE_TXN_LOCKING_H

#include "engine/txn/txn.h"

/* Locks an object, to use it or with `whole` to have it alone. LASTRO_NOT_FOUND if it is gone. */
lastro_status locking_use(lastro_txn *txn, const struct handle *handle, bool whole,
                          struct used_object **used);
/* Locks the whole of an object that is about to be created. Until then it counts as dropped. */
lastro_status locking_use_new(lastro_txn *txn, struct catalog_entry entry,
                              struct used_object **used);

lastro_status locking_key(lastro_txn *txn, const struct used_object *used, lastro_bytes key,
                          enum lock_mode mode);
/* From block `first` up to `end`. Too many to lock singly are locked with the whole volume. */
lastro_status locking_blocks(lastro_txn *txn, struct used_object *used, uint64_t first,
                             uint64_t end, enum lock_mode mode);

#endif
