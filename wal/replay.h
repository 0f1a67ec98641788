/*
 * Reading the log back. It ends at the first frame that is whole on no member. That is a torn tail,
 * which nobody was told is durable, unless a later frame says that it was: then the log is damaged.
 */
#ifndef WAL_REPLAY_H
#define WAL_REPLAY_H

#include "wal/frame.h"

typedef lastro_status replay_fn(void *arg, lastro_bytes record);

/* Finds where the log that starts at `lsn` ends. After a failure, `*end` is how far it is sound. */
lastro_status replay_find_end(const struct ring *ring, uint64_t lsn, uint64_t *end);

/* Hands each record up to that end to `visit`, until one fails. */
lastro_status replay_log(const struct ring *ring, uint64_t lsn, uint64_t end, replay_fn *visit,
                         void *arg);

#endif
