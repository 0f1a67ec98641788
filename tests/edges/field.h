/*
 * A table or a volume of numbered items, too many for a model that keeps their bytes. This one
 * keeps the stamp of each item's last write, from which its bytes follow.
 *
 * A change is made in the model only if it succeeds. A wrong answer fails the test at once, and a
 * refusal to answer is returned. Every call waits for its result.
 */
#ifndef TESTS_EDGES_FIELD_H
#define TESTS_EDGES_FIELD_H

#include "tests/engine/support/rig.h"

struct field {
    struct rig *rig;
    lastro_kind kind;
    const char *name;
    size_t count;
    size_t item_bytes;
    lastro_table *table;
    lastro_volume *volume;
    uint32_t *stamps; /* 0: the item is absent */
    uint8_t *rooms;   /* for two items */
};

/* The object is created if it is missing. The model starts empty. */
struct field field_open(struct rig *rig, lastro_kind kind, const char *name, size_t count,
                        size_t item_bytes);
/* Another model of the same object, perhaps in a clone of the store. */
struct field field_copy(const struct field *field, struct rig *rig);
/* Takes a new handle, from a store that has been reopened. */
void field_reopen(struct field *field);
void field_free(struct field *field);

lastro_bytes field_key(uint64_t *room, size_t item);
/* Gives an item a new stamp in the model alone, and its bytes to `to`. */
void field_stamp(struct field *field, size_t item, uint8_t *to);

lastro_status field_put(struct field *field, lastro_txn *txn, size_t item);
lastro_status field_delete(struct field *field, lastro_txn *txn, size_t item);
lastro_status field_delete_range(struct field *field, lastro_txn *txn, size_t first, size_t end);
lastro_status field_drop(struct field *field, lastro_txn *txn);

/* Puts these items in one transaction. The model stays as it was if that fails. */
lastro_status field_commit(struct field *field, size_t first, size_t end);
/* Puts them in small transactions, which must succeed. */
void field_fill(struct field *field, size_t first, size_t end);

/* What the model has. The bytes last until the next call on the field; no data if it is absent. */
lastro_bytes field_expected(const struct field *field, size_t item);
lastro_status field_compare_item(const struct field *field, lastro_txn *txn, size_t item);
/* All of it; a table through a cursor. */
lastro_status field_compare(const struct field *field, lastro_txn *txn);
/* Requires that a new snapshot equals the model. */
void field_require(const struct field *field);
/* Cuts the power, opens the store again, and requires the same. */
void field_crash(struct field *field);
/* Requires the same, and then ends both the field and its rig. */
void field_finish(struct field *field);

#endif
