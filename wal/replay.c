#include "wal/replay.h"

#include <inttypes.h>

#include "base/memory.h"

/* A window on the ring, which holds two of the largest frames. */
struct window {
    const struct ring *ring;
    struct channel *channel;
    uint8_t *bytes;
    uint64_t blocks;
    uint64_t start;
    uint64_t end;
};

static lastro_status show(struct window *window, uint64_t lsn, uint64_t blocks,
                          const uint8_t **bytes)
{
    lastro_status status = LASTRO_OK;
    if (lsn < window->start || lsn + blocks > window->end) {
        window->start = lsn;
        window->end = lsn + window->blocks;
        status = frame_transfer(window->ring, window->channel, IO_READ, lsn, window->blocks,
                                window->bytes);
    }
    *bytes = window->bytes + (lsn - window->start) * BLOCK_BYTES;
    return status;
}

/* `*bytes` is NULL if no whole frame starts at `lsn`. */
static lastro_status read_frame(struct window *window, uint64_t lsn, struct frame *frame,
                                const uint8_t **bytes)
{
    lastro_status status = show(window, lsn, 1, bytes);
    bool found = status == LASTRO_OK && frame_parse(window->ring, lsn, *bytes, frame);
    if (found)
        status = show(window, lsn, frame_blocks(frame->payload_bytes), bytes);
    if (!found || status != LASTRO_OK || !frame_is_whole(frame, *bytes))
        *bytes = NULL;
    return status;
}

static lastro_status damaged(const struct ring *ring, uint64_t lsn)
{
    return error_set(LASTRO_CORRUPT,
                     "%s: the log is damaged at block %" PRIu64
                     ", before commits that were acknowledged",
                     device_facts(ring->device)->name, ring->first_block + lsn % ring->blocks);
}

static lastro_status find_end(struct window *window, uint64_t start, uint64_t *end)
{
    *end = start;
    for (uint64_t lsn = start; lsn < start + window->ring->blocks;) {
        struct frame frame;
        const uint8_t *bytes;
        lastro_status status = read_frame(window, lsn, &frame, &bytes);
        if (status != LASTRO_OK)
            return status;
        if (bytes && frame.durable_lsn > *end)
            return damaged(window->ring, *end);
        bool continues = bytes && lsn == *end;
        lsn += bytes ? frame_blocks(frame.payload_bytes) : 1;
        if (continues)
            *end = lsn;
    }
    return LASTRO_OK;
}

static lastro_status visit_frame(struct window *window, uint64_t *lsn, replay_fn *visit, void *arg)
{
    struct frame frame;
    const uint8_t *bytes;
    lastro_status status = read_frame(window, *lsn, &frame, &bytes);
    if (status != LASTRO_OK || !bytes)
        return status == LASTRO_OK ? damaged(window->ring, *lsn) : status;

    const uint8_t *next = bytes + FRAME_HEADER_BYTES;
    for (size_t left = frame.payload_bytes; status == LASTRO_OK && left > 0;) {
        if (left < FRAME_LENGTH_BYTES || load_u32(next) > left - FRAME_LENGTH_BYTES)
            return damaged(window->ring, *lsn);
        lastro_bytes record = {next + FRAME_LENGTH_BYTES, load_u32(next)};
        status = visit(arg, record);
        next += FRAME_LENGTH_BYTES + record.size;
        left -= FRAME_LENGTH_BYTES + record.size;
    }
    *lsn += frame_blocks(frame.payload_bytes);
    return status;
}

/* close_window follows, whatever the result. */
static lastro_status open_window(struct window *window, const struct ring *ring)
{
    *window = (struct window){.ring = ring, .blocks = 2 * frame_max_blocks(ring)};
    if (!(window->bytes = memory_map(window->blocks * BLOCK_BYTES)))
        return error_no_memory();
    return channel_open(ring->device, &(struct channel_options){.depth = 2}, &window->channel);
}

static void close_window(struct window *window)
{
    channel_close(window->channel);
    memory_unmap(window->bytes, window->blocks * BLOCK_BYTES);
}

lastro_status replay_find_end(const struct ring *ring, uint64_t lsn, uint64_t *end)
{
    struct window window;
    lastro_status status = open_window(&window, ring);
    if (status == LASTRO_OK)
        status = find_end(&window, lsn, end);
    close_window(&window);
    return status;
}

lastro_status replay_log(const struct ring *ring, uint64_t lsn, uint64_t end, replay_fn *visit,
                         void *arg)
{
    struct window window;
    lastro_status status = open_window(&window, ring);
    while (status == LASTRO_OK && lsn < end)
        status = visit_frame(&window, &lsn, visit, arg);
    close_window(&window);
    return status;
}
