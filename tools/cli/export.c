/* `lastro export`: a volume into a disk image. */
#include <string.h>
#include <sys/param.h>

#include "tools/cli/catalog.h"
#include "tools/cli/command.h"
#include "tools/cli/image.h"
#include "tools/cli/members.h"
#include "tools/cli/message.h"
#include "tools/cli/progress.h"
#include "tools/cli/target.h"

static lastro_status copy_volume(lastro_txn *txn, lastro_volume *volume, uint64_t bytes,
                                 struct target *target)
{
    static struct image_chunk chunk;
    for (uint64_t done = 0; done < bytes; done = chunk.offset + chunk.size) {
        lastro_status status = lastro_volume_next_data(txn, volume, done, &chunk.offset);
        if (status != LASTRO_OK)
            return status == LASTRO_NOT_FOUND ? LASTRO_OK : status;
        chunk.size = MIN(bytes - chunk.offset, sizeof chunk.data);
        status = lastro_read(txn, volume, chunk.offset, chunk.data, chunk.size);
        for (struct image_run run = {0}; status == LASTRO_OK && image_next_run(&chunk, &run);)
            status =
                target_write(target, chunk.offset + run.start, chunk.data + run.start, run.size);
        if (status != LASTRO_OK)
            return status;
    }
    return LASTRO_OK;
}

static lastro_status export(const struct job *job)
{
    const char *path = job->operands[1];
    if (strcmp(path, "-") != 0 && members_find_path(job, path))
        return message_fail(LASTRO_INVALID, "%s: is the store itself; name another file", path);

    lastro_volume *volume;
    uint64_t bytes;
    lastro_status status = catalog_volume(job, job->operands[0], &volume, &bytes);
    if (status != LASTRO_OK)
        return status;

    struct target target;
    status = target_open(&target, path, bytes, job->options->given & OPTION_FORCE);
    if (status == LASTRO_OK) {
        progress_begin("exporting", bytes);
        status = copy_volume(job->txn, volume, bytes, &target);
    }
    if (status == LASTRO_OK)
        status = target_finish(&target);
    target_close(&target);
    return status;
}

const struct command export_command = {
    .name = "export",
    .operands = "STORE VOLUME FILE",
    .summary = "copy a volume into a disk image",
    .details =
        "Writes VOLUME to FILE, which is sparse, and replaces an older FILE only once it is\n"
        "whole and durable. FILE may also be a pipe, or - for standard output. With --force\n"
        "it may be a block device, or a file that is part of a store, if that is not in use.",
    .needs = NEEDS_SNAPSHOT,
    .run = export,
};
