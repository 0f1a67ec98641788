#include "engine/copy/salvage.h"

#include "base/memory.h"
#include "io/label.h"
#include "wal/milestone.h"
#include "wal/replay.h"

static lastro_status read_label(struct salvage *salvage, const struct cover *backup,
                                bool *is_current)
{
    struct device *device = salvage->ring.device;
    const char *name = device_facts(device)->name;
    struct label label;
    unsigned damaged_slots;
    lastro_status status = label_read(device, &label, &damaged_slots);
    if (status != LASTRO_OK)
        return status;
    if (!cover_is_of(backup, label.identity))
        return error_set(LASTRO_INVALID, "%s: is of another store, or timeline, than the backups",
                         name);
    const struct label_entry *own = &label.entries[label_find(&label, label.self)];
    salvage->start = own->first_lsn;
    *is_current = own->current;
    if (!own->for_log)
        return error_set(LASTRO_INVALID, "%s: is a member for data, and no log device", name);
    if (device_bytes(device) / BLOCK_BYTES < ROOT_AREA_BLOCKS + backup->outer_log_blocks)
        return error_set(LASTRO_CORRUPT, "%s: is cut short", name);
    return LASTRO_OK;
}

/* Sets the ring's incarnation, and gives where one of its frames starts. */
static lastro_status read_milestone(struct ring *ring, uint64_t *lsn)
{
    struct channel *channel;
    lastro_status status =
        channel_open(ring->device, &(struct channel_options){.depth = 1}, &channel);
    if (status != LASTRO_OK)
        return status;
    uint8_t *block = memory_map(BLOCK_BYTES);
    struct io_request read = {
        .op = IO_READ, .block = ring->first_block - 1, .blocks = 1, .buffer = block};
    status = block ? channel_run(channel, &read, 1) : error_no_memory();
    if (status == LASTRO_OK) {
        ring->incarnation = frame_claimed_incarnation(block);
        if (!milestone_read(ring, channel, 0, block, lsn) || *lsn > INT64_MAX)
            status = error_set(LASTRO_CORRUPT, "%s: has no log, or its milestone is damaged",
                               device_facts(ring->device)->name);
    }
    memory_unmap(block, BLOCK_BYTES);
    channel_close(channel);
    return status;
}

lastro_status salvage_find(struct salvage *salvage, struct device *device,
                           const struct cover *backup)
{
    *salvage = (struct salvage){.ring = {.device = device,
                                         .first_block = ROOT_AREA_BLOCKS,
                                         .blocks = backup->outer_log_blocks}};
    memcpy(salvage->ring.identity, backup->identity, FRAME_IDENTITY_BYTES);
    uint64_t lsn;
    bool is_current = false;
    lastro_status status = read_label(salvage, backup, &is_current);
    if (status != LASTRO_OK || (status = read_milestone(&salvage->ring, &lsn)) != LASTRO_OK)
        return status;
    /* Its label does not yet say where its absence ended. */
    if (!is_current)
        salvage->start = max_u64(salvage->start, lsn);
    struct replay_span span;
    status = error_save(&salvage->damage, replay_find(&salvage->ring, lsn, &span));
    salvage->end = span.end;
    return status == LASTRO_CORRUPT || status == LASTRO_IO ? LASTRO_OK : status;
}

lastro_status salvage_read(const struct salvage *salvage, struct history *history)
{
    history->lsn = max_u64(history->lsn, salvage->start);
    return history_read_ring(history, &salvage->ring, salvage->end, NULL, NULL);
}

bool salvage_could_have(const struct salvage *salvage, size_t record_bytes)
{
    return frame_blocks(FRAME_LENGTH_BYTES + record_bytes) <= frame_max_blocks(&salvage->ring);
}
