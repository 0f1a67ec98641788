#include "wal/frame.h"

#include "base/checksum.h"

static const uint8_t MAGIC[8] = {'L', 'a', 's', 't', 'r', 'o', 'L', 'g'};

enum {
    AT_MAGIC = 0,
    AT_CHECKSUM = 8, /* of the rest of the header, and the payload */
    AT_IDENTITY = 16,
    AT_INCARNATION = 32,
    AT_LSN = 40,
    AT_DURABLE_LSN = 48,
    AT_PAYLOAD_BYTES = 56,
    AT_END = 64,
};
_Static_assert((int)AT_END == (int)FRAME_HEADER_BYTES, "the payload follows the header");

uint64_t frame_max_blocks(const struct ring *ring)
{
    return min_u64(ring->blocks / 4, FRAME_MOST_BLOCKS);
}

static uint64_t checksum_of_frame(const struct frame *frame, const uint8_t *bytes)
{
    return checksum_of(bytes + AT_IDENTITY, AT_END - AT_IDENTITY + frame->payload_bytes);
}

void frame_seal(const struct ring *ring, const struct frame *frame, uint8_t *bytes)
{
    memcpy(bytes + AT_MAGIC, MAGIC, sizeof MAGIC);
    memcpy(bytes + AT_IDENTITY, ring->identity, FRAME_IDENTITY_BYTES);
    store_u64(bytes + AT_INCARNATION, ring->incarnation);
    store_u64(bytes + AT_LSN, frame->lsn);
    store_u64(bytes + AT_DURABLE_LSN, frame->durable_lsn);
    store_u64(bytes + AT_PAYLOAD_BYTES, frame->payload_bytes);
    store_u64(bytes + AT_CHECKSUM, checksum_of_frame(frame, bytes));

    size_t used = AT_END + frame->payload_bytes;
    memset(bytes + used, 0, frame_blocks(frame->payload_bytes) * BLOCK_BYTES - used);
}

uint64_t frame_claimed_lsn(const uint8_t *block)
{
    return load_u64(block + AT_LSN);
}

uint64_t frame_claimed_incarnation(const uint8_t *block)
{
    return load_u64(block + AT_INCARNATION);
}

bool frame_parse(const struct ring *ring, uint64_t lsn, const uint8_t *block, struct frame *frame)
{
    uint64_t payload_bytes = load_u64(block + AT_PAYLOAD_BYTES);
    *frame = (struct frame){lsn, load_u64(block + AT_DURABLE_LSN), payload_bytes};
    return !memcmp(block + AT_MAGIC, MAGIC, sizeof MAGIC) &&
           !memcmp(block + AT_IDENTITY, ring->identity, FRAME_IDENTITY_BYTES) &&
           load_u64(block + AT_INCARNATION) == ring->incarnation &&
           load_u64(block + AT_LSN) == lsn &&
           payload_bytes <= frame_max_blocks(ring) * BLOCK_BYTES - AT_END;
}

bool frame_is_whole(const struct frame *frame, const uint8_t *bytes)
{
    return load_u64(bytes + AT_CHECKSUM) == checksum_of_frame(frame, bytes);
}

lastro_status frame_transfer(const struct ring *ring, struct channel *channel, enum io_op op,
                             uint8_t members, uint64_t lsn, uint64_t blocks, uint8_t *bytes)
{
    uint64_t start = lsn % ring->blocks;
    uint32_t before_end = (uint32_t)min_u64(blocks, ring->blocks - start);
    struct io_request parts[] = {
        {.op = op, .block = ring->first_block + start, .blocks = before_end, .buffer = bytes},
        {.op = op,
         .block = ring->first_block,
         .blocks = (uint32_t)blocks - before_end,
         .buffer = bytes + (size_t)before_end * BLOCK_BYTES},
    };
    parts[0].members = parts[1].members = members;
    return channel_run(channel, parts, before_end < blocks ? 2 : 1);
}
