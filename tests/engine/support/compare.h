/*
 * Reads a store and its model side by side. A wrong answer fails the test at once. A refusal to
 * answer, such as LASTRO_CORRUPT, is returned, because some tests expect one.
 */
#ifndef TESTS_ENGINE_COMPARE_H
#define TESTS_ENGINE_COMPARE_H

#include "tests/engine/support/model.h"
#include "tests/engine/support/rig.h"

/* A transaction, and one of the model's objects as it is open there. */
struct view {
    struct rig *rig;
    lastro_txn *txn;
    const struct object *object;
    lastro_table *table;
    lastro_volume *volume;
};

lastro_status compare_open(struct rig *rig, lastro_txn *txn, const struct object *object,
                           struct view *view);

lastro_status compare_row(const struct view *view, lastro_bytes key, bool for_update);
lastro_status compare_range(const struct view *view, uint64_t offset, size_t bytes);

/* A cursor, and where the model says that it stands. Start it zeroed but for `cursor`. */
struct walker {
    lastro_cursor *cursor;
    enum { WALKER_NEW, WALKER_BEFORE, WALKER_ON, WALKER_AFTER } place;
    lastro_bytes key;
};

lastro_status compare_seek(const struct view *view, struct walker *walker, lastro_bytes from);
lastro_status compare_step(const struct view *view, struct walker *walker, bool forward);

lastro_status compare_names(struct rig *rig, lastro_txn *txn, const struct model *model);
/* Everything that a read-only transaction sees. */
lastro_status compare_snapshot(struct rig *rig, lastro_txn *snapshot, const struct model *model);
/* Everything that a new one sees. */
lastro_status compare_store(struct rig *rig, const struct model *model);
/* Requires that the store equals the model and passes its check, before rollbacks end and after. */
void compare_and_check(struct rig *rig, const struct model *model);

#endif
