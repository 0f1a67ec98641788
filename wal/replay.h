/*
 * Reading the log back. It ends at the first frame that is whole on no member. That is a torn tail,
 * which nobody was told is durable, unless a later frame says that it was: then the log is damaged.
 */
#ifndef WAL_REPLAY_H
#define WAL_REPLAY_H

#include "wal/frame.h"

/* `lsn` is that of the record's frame. */
typedef lastro_status replay_fn(void *arg, uint64_t lsn, lastro_bytes record);

struct replay_span {
    uint64_t start;
    uint64_t last; /* where its last frame starts */
    uint64_t end;
};

/* Finds the log that starts at `lsn`. After a failure, the span is as much of it as is sound. */
lastro_status replay_find(const struct ring *ring, uint64_t lsn, struct replay_span *span);

/* Hands each of its records to `visit`, until one fails. */
lastro_status replay_log(const struct ring *ring, const struct replay_span *span, replay_fn *visit,
                         void *arg);

/* A channel and its buffers, which are dear to one who reads a frame at a time. */
struct replay_reader;
/* Accepts NULL. */
void replay_reader_close(struct replay_reader *reader);

/*
 * The same for the frames from `start` up to `end` that the ring still has, of whatever
 * incarnation, from members that have not been away since. Those that are not whole, or cannot be
 * read, are passed over. `kept`, unless it is NULL, starts as NULL and keeps a reader for the next
 * call on this ring.
 */
lastro_status replay_history(const struct ring *ring, struct replay_reader **kept, uint64_t start,
                             uint64_t end, replay_fn *visit, void *arg);

#endif
