#include "engine/copy/history.h"

#include <inttypes.h>

#include "engine/page/places.h"

enum { LENGTH_BYTES = 8 };

bool history_parse(lastro_bytes bytes, struct history_record *record)
{
    *record = (struct history_record){.bytes = bytes, .changes = bytes};
    if (!record_load_header(&record->changes, &record->header))
        return false;
    for (lastro_bytes rest = record->changes; rest.size > 0; record->change_count++) {
        struct change change;
        if (!record_load_change(&rest, &change))
            return false;
        record->has_places |= change.places != NULL;
    }
    return true;
}

lastro_status history_pack(struct buffer *series, size_t *bytes,
                           const struct history_record *record)
{
    size_t end = *bytes + LENGTH_BYTES + record->bytes.size;
    lastro_status status = buffer_reserve(series, end);
    if (status != LASTRO_OK)
        return status;
    uint8_t *to = (uint8_t *)series->data + *bytes;
    store_u64(to, record->bytes.size);
    bytes_copy(to + LENGTH_BYTES, record->bytes);
    *bytes = end;
    return LASTRO_OK;
}

bool history_unpack(lastro_bytes *rest, struct history_record *record)
{
    lastro_bytes left = *rest;
    lastro_bytes bytes;
    if (!bytes_take(&left, LENGTH_BYTES, &bytes) || load_u64(bytes.data) > left.size ||
        !bytes_take(&left, load_u64(bytes.data), &bytes) || !history_parse(bytes, record))
        return false;
    *rest = left;
    return true;
}

lastro_status history_deliver(struct history *history, const struct history_record *record)
{
    lastro_status status = history->visit(history->arg, record);
    if (status == HISTORY_ENOUGH)
        history->until = history->next - 1;
    if (status == LASTRO_OK) {
        history->next++;
        history->stamp = record->header.stamp;
    }
    return status == HISTORY_ENOUGH ? LASTRO_OK : status;
}

/* ---- Placed data ---- */

static lastro_status read_value(struct gather *gather, const struct change *change, uint8_t *to)
{
    const uint8_t *place = change->places;
    for (uint64_t left = change->value.size, bytes; left > 0; left -= bytes, to += bytes) {
        bytes = min_u64(left, (uint64_t)GATHER_MOST_BLOCKS * BLOCK_BYTES);
        for (size_t i = 0; i < blocks_for(bytes); i++, place += PLACE_BYTES) {
            gather->wishes[i] = (struct gather_wish){load_u64(place), load_u64(place + 8)};
            if (!gather->wishes[i].block)
                return error_literal(LASTRO_CORRUPT, "the log places data in block 0");
        }
        lastro_status status = gather_run(gather, blocks_for(bytes));
        if (status != LASTRO_OK)
            return status;
        memcpy(to, gather->memory, bytes);
    }
    return LASTRO_OK;
}

/* A volume's blocks are a change each, and are read together: those from `rest` on, as fit. */
static lastro_status read_blocks(struct gather *gather, lastro_bytes rest, size_t *count)
{
    struct change change;
    for (*count = 0;
         *count < GATHER_MOST_BLOCKS && rest.size > 0 && record_load_change(&rest, &change) &&
         change.places && change.value.size == BLOCK_BYTES && load_u64(change.places);
         ++*count)
        gather->wishes[*count] =
            (struct gather_wish){load_u64(change.places), load_u64(change.places + 8)};
    return gather_run(gather, *count);
}

static lastro_status fill_changes(struct gather *gather, lastro_bytes rest, uint8_t *to)
{
    lastro_status status = LASTRO_OK;
    for (size_t used = 0, count = 0; status == LASTRO_OK && rest.size > 0;) {
        if (used == count) {
            used = 0;
            if ((status = read_blocks(gather, rest, &count)) != LASTRO_OK)
                break;
        }
        struct change change;
        record_load_change(&rest, &change);
        struct change plain = change;
        plain.places = NULL;
        if (used < count) {
            plain.value.data = gather_block(gather, used++);
            to = record_store_change(to, &plain);
        } else if (change.places) {
            to = record_store_head(to, &plain);
            status = read_value(gather, &change, to);
            to += change.value.size;
        } else {
            to = record_store_change(to, &change);
        }
    }
    return status;
}

lastro_status history_fill_in(struct history_filler *filler, struct history_record *record)
{
    if (!record->has_places)
        return LASTRO_OK;
    if (!filler->device)
        return error_literal(LASTRO_NOT_FOUND, "it went straight to the data device");
    size_t bytes = RECORD_HEADER_BYTES;
    struct change change;
    for (lastro_bytes rest = record->changes;
         rest.size > 0 && record_load_change(&rest, &change);) {
        change.places = NULL;
        bytes += record_change_bytes(&change);
    }
    lastro_status status = buffer_reserve(&filler->bytes, bytes);
    if (status == LASTRO_OK && !filler->gather &&
        (status = gather_create(filler->device, &filler->gather)) != LASTRO_OK) {
        gather_destroy(filler->gather);
        filler->gather = NULL;
    }
    if (status != LASTRO_OK)
        return status;
    uint8_t *changes = record_store_header(filler->bytes.data, &record->header);
    status = fill_changes(filler->gather, record->changes, changes);
    record->bytes = (lastro_bytes){filler->bytes.data, bytes};
    record->changes = (lastro_bytes){changes, bytes - RECORD_HEADER_BYTES};
    record->has_places = false;
    return status;
}

void history_filler_destroy(struct history_filler *filler)
{
    gather_destroy(filler->gather);
    buffer_free(&filler->bytes);
}

/* ---- The ring ---- */

struct ring_reading {
    struct history *history;
    const struct lineage *lineage;
    const char *name;
    struct history_filler filler;
    bool has_stopped;
};

static lastro_status stop(struct ring_reading *reading, lastro_status obstacle, const char *why)
{
    struct history *history = reading->history;
    if (obstacle != LASTRO_OK)
        error_save(&history->obstacle, error_set(obstacle, "%s: commit %" PRIu64 " %s",
                                                 reading->name, history->next, why));
    reading->has_stopped = true;
    return HISTORY_ENOUGH;
}

/* A recovery drops a frame that it cannot see, and its commits' numbers then go to others. */
static bool is_left_behind(const struct ring_reading *reading, const struct record *record)
{
    const struct history *history = reading->history;
    uint64_t stamp = record->generation + 1 == history->next ? history->stamp : 0;
    if (record->generation == history->next && reading->lineage)
        stamp = lineage_session_of(reading->lineage, record->generation).stamp;
    return !lineage_stamps_agree(stamp, record->stamp);
}

static lastro_status take_record(void *arg, uint64_t lsn, lastro_bytes bytes)
{
    struct ring_reading *reading = arg;
    struct history *history = reading->history;
    struct history_record record;
    if (!history_parse(bytes, &record))
        return stop(reading, LASTRO_CORRUPT, "cannot be had: the log is malformed before it");
    if (record.header.generation > history->next)
        return stop(reading, LASTRO_NOT_FOUND, "is not in the log, or is damaged there");
    if (is_left_behind(reading, &record.header))
        return stop(reading, LASTRO_NOT_FOUND,
                    "cannot be had from this log, which is of a history that the store has left");
    history->lsn = lsn;
    if (record.header.generation < history->next)
        return LASTRO_OK;
    if (record.header.type == RECORD_CHECKPOINTED)
        return stop(reading, LASTRO_NOT_FOUND, "was too large for the log");

    lastro_status status = history_fill_in(&reading->filler, &record);
    if (status == LASTRO_NO_MEMORY || status == LASTRO_UNSUPPORTED)
        return status;
    if (status != LASTRO_OK)
        return stop(reading, LASTRO_NOT_FOUND,
                    "has data that went past the log, and can no longer be read");
    if ((status = history_deliver(history, &record)) != LASTRO_OK)
        return status;
    return history_wants_more(history) ? LASTRO_OK : stop(reading, LASTRO_OK, NULL);
}

lastro_status history_read_ring(struct history *history, const struct ring *ring, uint64_t end,
                                struct device *data, const struct lineage *lineage)
{
    struct ring_reading reading = {.history = history,
                                   .lineage = lineage,
                                   .name = device_facts(ring->device)->name,
                                   .filler.device = data};
    history->obstacle.status = LASTRO_OK;
    if (!history_wants_more(history))
        return LASTRO_OK;
    lastro_status status = replay_history(ring, history->keeps_reader ? &history->reader : NULL,
                                          history->lsn, end, take_record, &reading);
    history_filler_destroy(&reading.filler);
    return reading.has_stopped ? LASTRO_OK : status;
}
