/*
 * The flushes that are under way on one face of a mirror, and the writes that may bring one.
 *
 * A flush that fails may cost a member the unflushed writes of every channel, and only its own
 * caller is told. Another flush then succeeds, with nothing left to write. So:
 *
 * 1. A flush counts only once all that overlapped it have ended. By then each has either had its
 *    member put out, or has failed.
 * 2. After one has failed, none counts again.
 * 3. One ends before it waits for others, so none waits for itself.
 */
#ifndef IO_FLUSHES_H
#define IO_FLUSHES_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/list.h"

struct flushes {
    pthread_mutex_t mutex;
    pthread_cond_t ended;
    struct list under_way; /* oldest first */
    uint64_t begun;
    bool has_failed;
};

struct flush {
    struct list link;
    uint64_t number;
};

void flushes_init(struct flushes *flushes);

void flushes_begin(struct flushes *flushes, struct flush *flush);
void flushes_end(struct flushes *flushes, struct flush *flush, bool has_failed);
/* After the end of one that has succeeded: waits until it is known whether that counts. */
bool flushes_confirm(struct flushes *flushes);

#endif
