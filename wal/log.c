#include "wal/log.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/memory.h"
#include "wal/milestone.h"

struct log {
    struct ring ring;
    struct channel *channel;
    uint8_t *memory; /* both buffers, and then a block for the milestone */
    size_t buffer_bytes;
    uint64_t milestone; /* belongs to whoever flushes */

    pthread_mutex_t mutex;
    uint8_t *buffer; /* the next frame */
    size_t payload_bytes;
    uint64_t ticket;
    uint64_t head;        /* its LSN */
    uint64_t tail;        /* the first that is still needed */
    bool wants_milestone; /* before that frame, whatever the stride */
    struct log_totals totals;
};

static size_t memory_bytes(const struct log *log)
{
    return 2 * log->buffer_bytes + BLOCK_BYTES;
}

static lastro_status set_milestone(struct log *log, uint64_t lsn)
{
    log->milestone = lsn;
    return milestone_write(&log->ring, log->channel, lsn, log->memory + 2 * log->buffer_bytes);
}

lastro_status log_create(const struct ring *ring, uint64_t lsn, struct log **out)
{
    struct log *log = *out = malloc(sizeof *log);
    if (!log)
        return error_no_memory();
    *log = (struct log){.ring = *ring,
                        .buffer_bytes = frame_max_blocks(ring) * BLOCK_BYTES,
                        .mutex = PTHREAD_MUTEX_INITIALIZER,
                        .head = lsn,
                        .tail = lsn};
    if (!(log->buffer = log->memory = memory_map(memory_bytes(log))))
        return error_no_memory();
    struct channel_options options = {
        .depth = 2, .memory = log->memory, .memory_bytes = memory_bytes(log)};
    lastro_status status = channel_open(ring->device, &options, &log->channel);
    return status == LASTRO_OK ? set_milestone(log, lsn) : status;
}

void log_destroy(struct log *log)
{
    if (!log)
        return;
    channel_close(log->channel);
    memory_unmap(log->memory, memory_bytes(log));
    free(log);
}

size_t log_max_record_bytes(const struct log *log)
{
    return log->buffer_bytes - FRAME_HEADER_BYTES - FRAME_LENGTH_BYTES;
}

enum log_room log_room(struct log *log, size_t record_bytes)
{
    size_t bytes = FRAME_LENGTH_BYTES + record_bytes;
    pthread_mutex_lock(&log->mutex);
    /* Counted as two frames, since a flush may come before the append. */
    uint64_t end = log->head + frame_blocks(log->payload_bytes) + frame_blocks(bytes);
    enum log_room room = LOG_HAS_ROOM;
    if (FRAME_HEADER_BYTES + log->payload_bytes + bytes > log->buffer_bytes)
        room = LOG_NEEDS_FLUSH;
    else if (end - log->tail > log->ring.blocks)
        room = LOG_NEEDS_RELEASE;
    pthread_mutex_unlock(&log->mutex);
    return room;
}

bool log_append(struct log *log, uint64_t ticket, size_t record_bytes,
                void (*fill)(void *arg, uint8_t *record), void *arg)
{
    pthread_mutex_lock(&log->mutex);
    uint8_t *length = log->buffer + FRAME_HEADER_BYTES + log->payload_bytes;
    store_u32(length, (uint32_t)record_bytes);
    fill(arg, length + FRAME_LENGTH_BYTES);
    log->payload_bytes += FRAME_LENGTH_BYTES + record_bytes;
    log->ticket = ticket;
    bool filling = log->head - log->tail > log->ring.blocks / 2;
    pthread_mutex_unlock(&log->mutex);
    return filling;
}

lastro_status log_flush(struct log *log, uint64_t *ticket)
{
    pthread_mutex_lock(&log->mutex);
    /* One write is in flight at a time, so all that comes before this one is durable. */
    struct frame frame = {log->head, log->head, log->payload_bytes};
    uint64_t blocks = frame_blocks(frame.payload_bytes);
    uint8_t *bytes = log->buffer;
    bool wants_milestone = log->wants_milestone;
    *ticket = log->ticket;
    if (frame.payload_bytes) {
        log->wants_milestone = false;
        log->buffer = bytes == log->memory ? bytes + log->buffer_bytes : log->memory;
        log->payload_bytes = 0;
        log->head += blocks;
        log->totals.frames++;
        log->totals.blocks += blocks;
        log->totals.payload_bytes += frame.payload_bytes;
    }
    pthread_mutex_unlock(&log->mutex);

    if (!frame.payload_bytes)
        return LASTRO_OK;
    if (wants_milestone || frame.lsn - log->milestone >= milestone_stride_blocks(&log->ring)) {
        lastro_status status = set_milestone(log, frame.lsn);
        if (status != LASTRO_OK)
            return status;
    }
    frame_seal(&log->ring, &frame, bytes);
    return frame_transfer(&log->ring, log->channel, IO_WRITE_DURABLE, 0, frame.lsn, blocks, bytes);
}

struct log_totals log_totals(struct log *log)
{
    pthread_mutex_lock(&log->mutex);
    struct log_totals totals = log->totals;
    pthread_mutex_unlock(&log->mutex);
    return totals;
}

uint64_t log_used_blocks(struct log *log, uint64_t *ring_blocks)
{
    pthread_mutex_lock(&log->mutex);
    uint64_t used = log->head - log->tail;
    pthread_mutex_unlock(&log->mutex);
    *ring_blocks = log->ring.blocks;
    return used;
}

uint64_t log_position(struct log *log)
{
    pthread_mutex_lock(&log->mutex);
    uint64_t lsn = log->head;
    pthread_mutex_unlock(&log->mutex);
    return lsn;
}

uint64_t log_ask_milestone(struct log *log)
{
    pthread_mutex_lock(&log->mutex);
    log->wants_milestone = true;
    uint64_t lsn = log->head;
    pthread_mutex_unlock(&log->mutex);
    return lsn;
}

void log_release(struct log *log, uint64_t lsn)
{
    pthread_mutex_lock(&log->mutex);
    log->tail = lsn;
    pthread_mutex_unlock(&log->mutex);
}
