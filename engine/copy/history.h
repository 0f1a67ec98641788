/*
 * Records as they are handed on: in the order of their generations, each known to be well formed,
 * and with placed data in its place. This module reads them so from a ring.
 */
#ifndef ENGINE_COPY_HISTORY_H
#define ENGINE_COPY_HISTORY_H

#include "base/memory.h"
#include "engine/page/gather.h"
#include "engine/page/lineage.h"
#include "engine/txn/record.h"
#include "wal/replay.h"

/* What a visitor gives if it wants neither this record nor any later. No reader passes it on. */
#define HISTORY_ENOUGH LASTRO_PENDING

struct history_record {
    struct record header;
    lastro_bytes bytes; /* all of it */
    lastro_bytes changes;
    uint64_t change_count;
    bool has_places;
};

typedef lastro_status history_fn(void *arg, const struct history_record *record);

/* False if it is malformed. */
bool history_parse(lastro_bytes bytes, struct history_record *record);

/* Segments and packets hold a series of records, each after its length in eight bytes. */
lastro_status history_pack(struct buffer *series, size_t *bytes,
                           const struct history_record *record);
/* Takes the first from `rest`. False, with `rest` as it was, at the end or if that is malformed. */
bool history_unpack(lastro_bytes *rest, struct history_record *record);

/* A reading, from whatever source. */
struct history {
    uint64_t next;  /* the generation that is wanted */
    uint64_t until; /* the last that is */
    uint64_t stamp; /* of the session that made the one before `next`, or 0 */
    uint64_t lsn;   /* the ring has nothing that is wanted before this */
    history_fn *visit;
    void *arg;
    bool keeps_reader; /* of the ring; its owner then closes that */
    struct replay_reader *reader;
    /* Why the last source has stopped early, if it has more than it could give. */
    struct error obstacle;
};

static inline bool history_wants_more(const struct history *history)
{
    return history->next <= history->until;
}

/* Hands the next record to the visitor. */
lastro_status history_deliver(struct history *history, const struct history_record *record);

/* Gives a record its placed data. Zeroed but for the device, it is ready. */
struct history_filler {
    struct device *device; /* NULL: the data is lost */
    struct gather *gather;
    struct buffer bytes;
};

/* The new bytes last until the next call. */
lastro_status history_fill_in(struct history_filler *filler, struct history_record *record);
void history_filler_destroy(struct history_filler *filler);

/*
 * Reads the frames before `end`. Only the visitor, or a lack of resources, can make it fail. If the
 * store is lost, `data` and `lineage` are NULL.
 */
lastro_status history_read_ring(struct history *history, const struct ring *ring, uint64_t end,
                                struct device *data, const struct lineage *lineage);

#endif
