/*
 * Writing the log. Records gather in one buffer while the other is on its way to the device.
 *
 * 1. One thread at a time appends, and one at a time flushes.
 * 2. A frame starts on a fresh block, so bytes that were acknowledged are never written again.
 * 3. The ring is overwritten only up to what log_release has allowed.
 */
#ifndef WAL_LOG_H
#define WAL_LOG_H

#include "wal/frame.h"

struct log;

enum log_room { LOG_HAS_ROOM, LOG_NEEDS_FLUSH, LOG_NEEDS_RELEASE };

/* An empty log, whose first frame will be at `lsn`. log_destroy follows, whatever the result. */
lastro_status log_create(const struct ring *ring, uint64_t lsn, struct log **out);
/* Accepts NULL. */
void log_destroy(struct log *log);

size_t log_max_record_bytes(const struct log *log);
/* Room that is found here is still there at the next append. */
enum log_room log_room(struct log *log, size_t record_bytes);

/*
 * Appends a record, which `fill` writes, under a ticket that is higher than the last. Returns true
 * if half of the ring is in use, so that it is time to work towards a release.
 */
bool log_append(struct log *log, uint64_t ticket, size_t record_bytes,
                void (*fill)(void *arg, uint8_t *record), void *arg);

/* Makes all that was appended durable, and gives the last ticket of all, or 0. */
lastro_status log_flush(struct log *log, uint64_t *ticket);

/* What has been sent to the device since log_create. */
struct log_totals {
    uint64_t frames;
    uint64_t blocks;
    uint64_t payload_bytes;
};
struct log_totals log_totals(struct log *log);

/* The blocks that have not been released, and the size of the ring. */
uint64_t log_used_blocks(struct log *log, uint64_t *ring_blocks);
/* The LSN of the next frame. */
uint64_t log_position(struct log *log);
/* The same, and the milestone is written before that frame: a member that has joined lacks it. */
uint64_t log_ask_milestone(struct log *log);
/* Lets the frames before a position be overwritten. */
void log_release(struct log *log, uint64_t lsn);

#endif
