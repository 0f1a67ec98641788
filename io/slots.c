#include "io/slots.h"

#include "base/bytes.h"
#include "base/checksum.h"
#include "base/memory.h"

enum { AT_MAGIC = 0, AT_CHECKSUM = 8 };

static uint64_t checksum_of_record(const uint8_t *record)
{
    return checksum_of(record + SLOTS_HEADER_BYTES, BLOCK_BYTES - SLOTS_HEADER_BYTES);
}

static struct io_request request_for(const struct slots *slots, enum io_op op, unsigned slot,
                                     void *buffer)
{
    uint64_t block = slots->first_block + (uint64_t)slot * SLOTS_SPACING_BLOCKS;
    return (struct io_request){.op = op, .block = block, .blocks = 1, .buffer = buffer};
}

/* A mask of the valid slots with the same owner as `record`. */
static unsigned kin_of(const struct slots *slots, const uint8_t *const valid[SLOTS],
                       const uint8_t *record)
{
    unsigned kin = 0;
    for (unsigned i = 0; record && i < SLOTS; i++)
        if (valid[i] &&
            !memcmp(valid[i] + slots->owner_at, record + slots->owner_at, slots->owner_bytes))
            kin |= 1U << i;
    return kin;
}

static const uint8_t *choose(const struct slots *slots, const uint8_t *const valid[SLOTS])
{
    const uint8_t *best = NULL;
    for (unsigned i = 0; i < SLOTS; i++) {
        if (!valid[i])
            continue;
        int lead = __builtin_popcount(kin_of(slots, valid, valid[i])) -
                   __builtin_popcount(kin_of(slots, valid, best));
        if (!best || lead > 0 ||
            (lead == 0 &&
             load_u64(valid[i] + slots->number_at) > load_u64(best + slots->number_at)))
            best = valid[i];
    }
    return best;
}

static lastro_status read_all(const struct slots *slots, struct device *device,
                              struct channel *channel, uint8_t *blocks, uint8_t *record,
                              unsigned *pair, unsigned *damaged)
{
    const uint8_t *valid[SLOTS] = {0};
    struct error unreadable = {.status = LASTRO_OK};
    bool traces = false;
    for (unsigned i = 0; i < SLOTS; i++) {
        uint8_t *block = blocks + (size_t)i * BLOCK_BYTES;
        struct io_request request = request_for(slots, IO_READ, i, block);
        if (request.block >= device_bytes(device) / BLOCK_BYTES)
            break;
        lastro_status status = channel_run(channel, &request, 1);
        if (status != LASTRO_OK) {
            error_save(&unreadable, status);
        } else if (!memcmp(block + AT_MAGIC, slots->magic, sizeof slots->magic)) {
            traces = true;
            if (load_u64(block + AT_CHECKSUM) == checksum_of_record(block))
                valid[i] = block;
        }
    }

    const uint8_t *best = choose(slots, valid);
    *damaged = ((1U << SLOTS) - 1) & ~kin_of(slots, valid, best);
    /* With both slots of the other pair unreadable, a newer record may well be there. */
    if (unreadable.status != LASTRO_OK && __builtin_popcount(*damaged) > 1)
        return error_restore(&unreadable);
    if (!traces)
        return LASTRO_NOT_A_STORE;
    if (!best)
        return error_set(LASTRO_CORRUPT, "%s: every copy of %s is damaged",
                         device_facts(device)->name, slots->what);
    memcpy(record, best, BLOCK_BYTES);
    *pair = (unsigned)((best - blocks) / BLOCK_BYTES % 2);
    return LASTRO_OK;
}

lastro_status slots_read(const struct slots *slots, struct device *device, uint8_t *record,
                         unsigned *pair, unsigned *damaged)
{
    uint8_t *blocks = memory_map(SLOTS * BLOCK_BYTES);
    if (!blocks)
        return error_no_memory();
    struct channel *channel;
    lastro_status status = channel_open(device, &(struct channel_options){.depth = 1}, &channel);
    if (status == LASTRO_OK)
        status = read_all(slots, device, channel, blocks, record, pair, damaged);
    channel_close(channel);
    memory_unmap(blocks, SLOTS * BLOCK_BYTES);
    return status;
}

static lastro_status write_pair(const struct slots *slots, struct channel *channel, unsigned pair,
                                uint8_t *block)
{
    enum io_op op = slots->shares_flush ? IO_WRITE : IO_WRITE_DURABLE;
    struct io_request writes[] = {
        request_for(slots, op, pair, block),
        request_for(slots, op, pair + 2, block),
    };
    lastro_status status = channel_run(channel, writes, 2);
    if (status != LASTRO_OK || !slots->shares_flush)
        return status;
    return channel_run(channel, &(struct io_request){.op = IO_FLUSH}, 1);
}

lastro_status slots_write(const struct slots *slots, struct channel *channel, unsigned pair,
                          uint8_t *aligned_record)
{
    memcpy(aligned_record + AT_MAGIC, slots->magic, sizeof slots->magic);
    store_u64(aligned_record + AT_CHECKSUM, checksum_of_record(aligned_record));
    return write_pair(slots, channel, pair, aligned_record);
}

lastro_status slots_erase(const struct slots *slots, struct channel *channel,
                          uint8_t *aligned_block)
{
    memset(aligned_block, 0, BLOCK_BYTES);
    lastro_status status = write_pair(slots, channel, 0, aligned_block);
    return status == LASTRO_OK ? write_pair(slots, channel, 1, aligned_block) : status;
}
