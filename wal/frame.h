/*
 * A frame: one write to the log. It starts on a block, and holds whole records, each after its
 * length in four bytes. docs/format.md has the header.
 *
 * A log sequence number (LSN) counts blocks, and never wraps; its place in the ring does.
 */
#ifndef WAL_FRAME_H
#define WAL_FRAME_H

#include "base/bytes.h"
#include "io/channel.h"

enum { FRAME_HEADER_BYTES = 64, FRAME_LENGTH_BYTES = 4, FRAME_IDENTITY_BYTES = 16 };
enum { FRAME_MOST_BLOCKS = 1024 };

/* Where a log lies, and whose frames it has. */
struct ring {
    struct device *device;
    uint64_t first_block; /* the one before it is the milestone's */
    uint64_t blocks;
    uint8_t identity[FRAME_IDENTITY_BYTES];
    uint64_t incarnation;
};

struct frame {
    uint64_t lsn;
    uint64_t durable_lsn; /* all before this was durable when the frame was written */
    size_t payload_bytes;
};

/* The largest frame of a ring. */
uint64_t frame_max_blocks(const struct ring *ring);

static inline uint64_t frame_blocks(size_t payload_bytes)
{
    return blocks_for(FRAME_HEADER_BYTES + payload_bytes);
}

/* Writes the header and the padding around a payload that is in place. */
void frame_seal(const struct ring *ring, const struct frame *frame, uint8_t *bytes);
/* What a block would have for these, if it were the start of a frame. */
uint64_t frame_claimed_lsn(const uint8_t *block);
uint64_t frame_claimed_incarnation(const uint8_t *block);
/* Whether a block starts like this ring's frame at `lsn`. */
bool frame_parse(const struct ring *ring, uint64_t lsn, const uint8_t *block, struct frame *frame);
/* Whether all of a parsed frame is as it was written. */
bool frame_is_whole(const struct frame *frame, const uint8_t *bytes);

/* Reads or writes blocks of the ring, in two parts if they pass its end. See io_request. */
lastro_status frame_transfer(const struct ring *ring, struct channel *channel, enum io_op op,
                             uint8_t members, uint64_t lsn, uint64_t blocks, uint8_t *bytes);

#endif
