#include "tests/engine/support/scratch.h"

#include <errno.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/options.h"
#include "engine/restore.h"

struct scratch scratch_create(void)
{
    struct scratch scratch;
    const char *parent = access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/var/tmp";
    snprintf(scratch.top, sizeof scratch.top, "%s/lastro-test-XXXXXX", parent);
    require(mkdtemp(scratch.top), "cannot make a folder: %s", strerror(errno));
    snprintf(scratch.backups, sizeof scratch.backups, "%s/backups", scratch.top);
    snprintf(scratch.archive, sizeof scratch.archive, "%s/archive", scratch.top);
    return scratch;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    return remove(path);
}

void scratch_remove(const char *path)
{
    require(nftw(path, remove_entry, 4, FTW_DEPTH | FTW_PHYS) == 0 || errno == ENOENT,
            "cannot remove %s", path);
}

lastro_status scratch_restore(const struct scratch *scratch, struct sim_disk *target,
                              uint64_t capacity_bytes, struct sim_disk *log,
                              const lastro_restore_options *options, lastro_restore_result *result)
{
    lastro_options checked;
    require_ok(options_read(LASTRO_OPTIONS(.cache_bytes = MIB, .log_bytes = 256 * KIB,
                                           .capacity_bytes = capacity_bytes),
                            &checked));
    struct device *old_log = NULL;
    if (log)
        require_ok(sim_disk_open(log, &(struct device_options){.read_only = true}, &old_log));
    struct restore restore;
    struct device *device;
    lastro_status status =
        restore_begin(&restore, scratch->backups, -1, old_log, options, &checked, result);
    if (status == LASTRO_OK &&
        (status = sim_disk_open(target, &(struct device_options){0}, &device)) == LASTRO_OK)
        status = restore_onto(&restore, STORE_ON(device), &checked);
    return restore_end(&restore, status, result);
}
