/* Random changes that make sense for a model, and the making of changes to store and model both. */
#ifndef TESTS_ENGINE_WORKLOAD_H
#define TESTS_ENGINE_WORKLOAD_H

#include "tests/engine/support/compare.h"
#include "tests/engine/support/sample.h"

/* The objects that workload_start makes, and that no random change renames, drops or resizes. */
#define MAIN_TABLE "rows"
#define MAIN_VOLUME "disk"

struct workload {
    uint64_t random;
    size_t largest_bytes; /* of a value or a write */
    bool shrinking;       /* it deletes more than it adds */
    bool data_only;       /* it keeps to the main objects, so its changes are valid in any order */
    size_t last_key;
    const char *last_name;
};

/* Commits the main table and the main volume, and gives the model of that. */
struct model workload_start(struct rig *rig);

/* Now and then, unless `data_only`, it is one that the store must refuse. */
struct change workload_change(struct workload *workload, const struct model *model);
/* An object to read: mostly one that has just been changed. */
const struct object *workload_object(struct workload *workload, const struct model *model);
lastro_bytes workload_key(struct workload *workload);
/* A range within a volume. */
void workload_range(struct workload *workload, const struct object *volume, uint64_t *offset,
                    size_t *bytes);

/* Makes one change in a transaction, and waits for the result. */
lastro_status workload_perform(struct rig *rig, lastro_txn *txn, struct change change);
/* Makes it in the model too, and requires the same status from both. */
void workload_perform_both(struct rig *rig, lastro_txn *txn, struct model *model,
                           struct change change);
/* Makes one change as a transaction of its own and, if that commits, in the model. */
lastro_status workload_commit(struct rig *rig, struct model *model, struct change change);
/* Commits random changes, a few at a time. */
void workload_run(struct rig *rig, struct model *model, size_t changes);

/*
 * Requires that the store equals the model, passes its check and closes cleanly. Frees both.
 * Inline, because the torture links workload.c without rig_open.c.
 */
static inline void workload_finish(struct rig *rig, struct model *model)
{
    compare_and_check(rig, model);
    model_free(model);
    rig_finish(rig);
}

#endif
