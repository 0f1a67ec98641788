#include "wal/replay.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>

#include "base/memory.h"
#include "io/mirror.h"
#include "wal/milestone.h"

/* A window on one member's copy of the ring, which holds two of the largest frames. */
struct window {
    uint8_t member;     /* as a mask */
    uint64_t first_lsn; /* of the history that the member can tell */
    uint8_t *bytes;
    uint64_t start;
    uint64_t end;
    uint64_t suspect_end; /* a read up to here has failed, so only what is needed is read */
};

struct reading {
    const struct ring *ring;
    bool any_incarnation;
    uint64_t end; /* nothing is read ahead from here on */
    struct channel *channel;
    uint64_t window_blocks;
    size_t count;
    struct window windows[MIRROR_MEMBERS];
};

static lastro_status load(struct reading *reading, struct window *window, uint64_t lsn,
                          uint64_t blocks)
{
    lastro_status status = frame_transfer(reading->ring, reading->channel, IO_READ, window->member,
                                          lsn, blocks, window->bytes);
    window->start = lsn;
    window->end = status == LASTRO_OK ? lsn + blocks : lsn;
    return status;
}

static lastro_status show(struct reading *reading, struct window *window, uint64_t lsn,
                          uint64_t blocks, const uint8_t **bytes)
{
    lastro_status status = LASTRO_OK;
    if (lsn < window->start || lsn + blocks > window->end) {
        uint64_t ahead = max_u64(blocks, min_u64(reading->window_blocks, reading->end - lsn));
        if (lsn >= window->suspect_end && load(reading, window, lsn, ahead) != LASTRO_OK)
            window->suspect_end = lsn + ahead;
        if (lsn < window->suspect_end)
            status = load(reading, window, lsn, blocks);
    }
    *bytes = window->bytes + (lsn - window->start) * BLOCK_BYTES;
    return status;
}

static lastro_status read_copy(struct reading *reading, struct window *window, uint64_t lsn,
                               struct frame *frame, const uint8_t **bytes)
{
    lastro_status status = show(reading, window, lsn, 1, bytes);
    struct ring ring = *reading->ring;
    if (status == LASTRO_OK && reading->any_incarnation)
        ring.incarnation = frame_claimed_incarnation(*bytes);
    /* A frame with no payload is a milestone that has strayed here. */
    bool found =
        status == LASTRO_OK && frame_parse(&ring, lsn, *bytes, frame) && frame->payload_bytes > 0;
    if (found)
        status = show(reading, window, lsn, frame_blocks(frame->payload_bytes), bytes);
    if (!found || status != LASTRO_OK || !frame_is_whole(frame, *bytes))
        *bytes = NULL;
    return status;
}

/* `*bytes` is NULL if no member has a whole frame at `lsn`. It fails if none can be read there. */
static lastro_status read_frame(struct reading *reading, uint64_t lsn, struct frame *frame,
                                const uint8_t **bytes)
{
    bool readable = false;
    *bytes = NULL;
    for (size_t i = 0; i < reading->count && !*bytes; i++)
        if (lsn >= reading->windows[i].first_lsn)
            readable |= read_copy(reading, &reading->windows[i], lsn, frame, bytes) == LASTRO_OK;
    return readable ? LASTRO_OK : LASTRO_IO;
}

static lastro_status damaged(const struct ring *ring, uint64_t lsn)
{
    return error_set(LASTRO_CORRUPT,
                     "%s: the log is damaged at block %" PRIu64
                     ", before commits that were acknowledged",
                     device_facts(ring->device)->name, ring->first_block + lsn % ring->blocks);
}

/* Gives the highest that any member has, or 0. False unless each of them has one. */
static bool read_milestones(struct reading *reading, uint64_t *highest)
{
    size_t found = 0;
    *highest = 0;
    for (size_t i = 0; i < reading->count; i++) {
        struct window *window = &reading->windows[i];
        uint64_t lsn;
        if (milestone_read(reading->ring, reading->channel, window->member, window->bytes, &lsn)) {
            *highest = max_u64(*highest, lsn);
            found++;
        }
    }
    return found > 0 && found == reading->count;
}

/* Where the search ends, given the log so far. Without a milestone to go by, it takes a lap. */
static uint64_t search_end(const struct ring *ring, const struct replay_span *span,
                           const uint64_t *milestone)
{
    uint64_t lap_end = span->start + ring->blocks;
    if (!milestone || span->end >= *milestone + milestone_stale_blocks(ring))
        return lap_end;
    return min_u64(lap_end, *milestone + milestone_search_blocks(ring));
}

/* A block that cannot be read matters only where the log would go on. */
static lastro_status find_end(struct reading *reading, struct replay_span *span)
{
    uint64_t milestone;
    const uint64_t *bound = read_milestones(reading, &milestone) ? &milestone : NULL;
    for (uint64_t lsn = span->start;
         lsn < (reading->end = search_end(reading->ring, span, bound));) {
        struct frame frame;
        const uint8_t *bytes;
        lastro_status status = read_frame(reading, lsn, &frame, &bytes);
        if (status != LASTRO_OK && lsn == span->end)
            return status;
        if (bytes && frame.durable_lsn > span->end)
            return damaged(reading->ring, span->end);
        uint64_t next = lsn + (bytes ? frame_blocks(frame.payload_bytes) : 1);
        if (bytes && lsn == span->end) {
            span->last = lsn;
            span->end = next;
        }
        lsn = next;
    }
    return milestone > span->end ? damaged(reading->ring, span->end) : LASTRO_OK;
}

static lastro_status visit_records(const struct ring *ring, const struct frame *frame,
                                   const uint8_t *bytes, replay_fn *visit, void *arg)
{
    lastro_status status = LASTRO_OK;
    const uint8_t *next = bytes + FRAME_HEADER_BYTES;
    for (size_t left = frame->payload_bytes; status == LASTRO_OK && left > 0;) {
        if (left < FRAME_LENGTH_BYTES || load_u32(next) > left - FRAME_LENGTH_BYTES)
            return damaged(ring, frame->lsn);
        lastro_bytes record = {next + FRAME_LENGTH_BYTES, load_u32(next)};
        status = visit(arg, frame->lsn, record);
        next += FRAME_LENGTH_BYTES + record.size;
        left -= FRAME_LENGTH_BYTES + record.size;
    }
    return status;
}

static lastro_status visit_frame(struct reading *reading, const struct replay_span *span,
                                 uint64_t *lsn, replay_fn *visit, void *arg)
{
    struct frame frame;
    const uint8_t *bytes;
    lastro_status status = read_frame(reading, *lsn, &frame, &bytes);
    if (status != LASTRO_OK)
        return status;
    if (!bytes && *lsn != span->last)
        return damaged(reading->ring, *lsn);
    /* A write that a crash cut off may be on one leg of an md mirror, so two reads can disagree. */
    if (!bytes) {
        *lsn = span->end;
        return LASTRO_OK;
    }
    *lsn += frame_blocks(frame.payload_bytes);
    return visit_records(reading->ring, &frame, bytes, visit, arg);
}

/* end_reading follows, whatever the result. */
static lastro_status begin_reading(struct reading *reading, const struct ring *ring)
{
    *reading = (struct reading){.ring = ring, .window_blocks = 2 * frame_max_blocks(ring)};
    for (unsigned left = device_current_copies(ring->device); left; left &= left - 1) {
        struct window *window = &reading->windows[reading->count++];
        window->member = (uint8_t)(left & -left);
        if (!(window->bytes = memory_map(reading->window_blocks * BLOCK_BYTES)))
            return error_no_memory();
    }
    return channel_open(ring->device, &(struct channel_options){.depth = 2}, &reading->channel);
}

static void end_reading(struct reading *reading)
{
    channel_close(reading->channel);
    for (size_t i = 0; i < reading->count; i++)
        memory_unmap(reading->windows[i].bytes, reading->window_blocks * BLOCK_BYTES);
}

lastro_status replay_find(const struct ring *ring, uint64_t lsn, struct replay_span *span)
{
    struct reading reading;
    *span = (struct replay_span){lsn, lsn, lsn};
    lastro_status status = begin_reading(&reading, ring);
    if (status == LASTRO_OK)
        status = find_end(&reading, span);
    end_reading(&reading);
    return status;
}

lastro_status replay_log(const struct ring *ring, const struct replay_span *span, replay_fn *visit,
                         void *arg)
{
    struct reading reading;
    lastro_status status = begin_reading(&reading, ring);
    reading.end = span->end;
    for (uint64_t lsn = span->start; status == LASTRO_OK && lsn < span->end;)
        status = visit_frame(&reading, span, &lsn, visit, arg);
    end_reading(&reading);
    return status;
}

struct replay_reader {
    struct reading reading;
    unsigned copies;
};

void replay_reader_close(struct replay_reader *reader)
{
    if (reader)
        end_reading(&reader->reading);
    free(reader);
}

/* What an earlier call has read may have been written since, and a member have gone and come. */
static void renew_windows(struct reading *reading, const struct ring *ring)
{
    reading->ring = ring;
    for (size_t i = 0; i < reading->count; i++) {
        struct window *window = &reading->windows[i];
        window->end = window->suspect_end = 0;
        window->first_lsn = mirror_first_lsn(ring->device, (unsigned)__builtin_ctz(window->member));
    }
}

static lastro_status renew_reader(const struct ring *ring, struct replay_reader **kept)
{
    unsigned copies = device_current_copies(ring->device);
    if (*kept && (*kept)->copies == copies)
        return LASTRO_OK;
    replay_reader_close(*kept);
    if (!(*kept = malloc(sizeof **kept)))
        return error_no_memory();
    lastro_status status = begin_reading(&(*kept)->reading, ring);
    (*kept)->reading.any_incarnation = true;
    (*kept)->copies = status == LASTRO_OK ? copies : UINT_MAX;
    return status;
}

lastro_status replay_history(const struct ring *ring, struct replay_reader **kept, uint64_t start,
                             uint64_t end, replay_fn *visit, void *arg)
{
    struct replay_reader *own = NULL;
    kept = kept ? kept : &own;
    lastro_status status = renew_reader(ring, kept);
    if (status == LASTRO_OK)
        renew_windows(&(*kept)->reading, ring);
    start = max_u64(start, end - min_u64(end, ring->blocks));
    for (uint64_t lsn = start; status == LASTRO_OK && lsn < end;) {
        struct frame frame;
        const uint8_t *bytes;
        (*kept)->reading.end = end;
        read_frame(&(*kept)->reading, lsn, &frame, &bytes);
        if (bytes)
            status = visit_records(ring, &frame, bytes, visit, arg);
        lsn += bytes ? frame_blocks(frame.payload_bytes) : 1;
    }
    replay_reader_close(own);
    return status;
}
