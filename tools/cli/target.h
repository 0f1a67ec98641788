/*
 * Where an exported image goes.
 *
 * 1. A file is written as a sparse draft beside its place, and renamed once it is durable. So a
 *    failure leaves the older file, and never a part of an image that looks whole.
 * 2. Anything else (standard output, a pipe, a device) is written in order, zeros included.
 * 3. A block device is written only if that is forced, nothing else holds it, and the image fits.
 * 4. A file that is locked is never replaced, and one that is part of a store only if forced.
 */
#ifndef TOOLS_CLI_TARGET_H
#define TOOLS_CLI_TARGET_H

#include <limits.h>

#include "include/lastro.h"

struct target {
    const char *name; /* for messages */
    int fd;
    int older_fd; /* holds the lock on the file that is to be replaced; -1 if there is none */
    uint64_t size_bytes;
    uint64_t offset;      /* of the next write */
    char place[PATH_MAX]; /* what the draft is to become; "" when there is no draft */
};

/* "-" is standard output. Whatever the result, target_close follows. */
lastro_status target_open(struct target *target, const char *path, uint64_t size_bytes, bool force);

/* Offsets rise. What is passed over reads as zeros. */
lastro_status target_write(struct target *target, uint64_t offset, const void *data, size_t bytes);

/* Makes the image whole and durable. */
lastro_status target_finish(struct target *target);

/* Removes a draft that was not finished. */
void target_close(struct target *target);

#endif
