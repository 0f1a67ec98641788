#include "wal/milestone.h"

static lastro_status transfer(const struct ring *ring, struct channel *channel, enum io_op op,
                              uint8_t members, void *block)
{
    struct io_request request = {
        .op = op, .block = ring->first_block - 1, .blocks = 1, .buffer = block, .members = members};
    return channel_run(channel, &request, 1);
}

lastro_status milestone_write(const struct ring *ring, struct channel *channel, uint64_t lsn,
                              uint8_t *block)
{
    frame_seal(ring, &(struct frame){lsn, lsn, 0}, block);
    return transfer(ring, channel, IO_WRITE_DURABLE, 0, block);
}

bool milestone_read(const struct ring *ring, struct channel *channel, uint8_t member,
                    uint8_t *block, uint64_t *lsn)
{
    struct frame frame;
    if (transfer(ring, channel, IO_READ, member, block) != LASTRO_OK)
        return false;
    *lsn = frame_claimed_lsn(block);
    return frame_parse(ring, *lsn, block, &frame) && frame.payload_bytes == 0 &&
           frame_is_whole(&frame, block);
}
