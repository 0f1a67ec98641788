/* Folders for backups and archives, and restores from them onto simulated disks. */
#ifndef TESTS_ENGINE_SCRATCH_H
#define TESTS_ENGINE_SCRATCH_H

#include "io/sim_disk.h"
#include "tests/engine/support/harness.h"

struct scratch {
    char top[128];
    char backups[160]; /* these two do not exist at first */
    char archive[160];
};

/* In memory if that can be had, where a sync costs nothing. */
struct scratch scratch_create(void);
/* Removes a folder and all in it, if it is there. */
void scratch_remove(const char *path);

/* `log` is the old store's log device, or NULL. A capacity of 0 is a file that grows. */
lastro_status scratch_restore(const struct scratch *scratch, struct sim_disk *target,
                              uint64_t capacity_bytes, struct sim_disk *log,
                              const lastro_restore_options *options, lastro_restore_result *result);

#endif
