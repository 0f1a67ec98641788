/* Opening a store on a device that is already open: how tests put the engine on a simulated disk.
 */
#ifndef ENGINE_STORE_H
#define ENGINE_STORE_H

#include "io/device.h"

/* As lastro_format. The device stays the caller's. */
lastro_status store_format(struct device *device, const lastro_options *options);

/*
 * As lastro_open. The device is the store's from here on, even if this fails.
 *
 * A `stepped` store has no threads. Its background work moves only in store_step, and inside
 * blocking calls, which do for themselves what they would wait for. Used from one thread, on a
 * simulated disk, it does exactly the same each time.
 */
lastro_status store_open(struct device *device, const lastro_options *given, bool stepped,
                         lastro_store **out);

enum store_job {
    STORE_JOB_APPLY,      /* commits that have to wait for the device while they are applied */
    STORE_JOB_FLUSH,      /* makes a group of commits durable */
    STORE_JOB_CHECKPOINT, /* one batch of a checkpoint, if one is due */
    STORE_JOB_CLEAN,      /* makes room in the cache */
    STORE_JOB_COUNT,
};

/* Does a bounded piece of one job. False if it had nothing to do. */
bool store_step(lastro_store *store, enum store_job job);

#endif
