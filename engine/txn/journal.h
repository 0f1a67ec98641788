/*
 * The journal makes applied generations durable: by log frames in WAL mode, and by checkpoints in
 * shadow mode. Its group's tickets are generations.
 *
 * 1. A record is appended after its generation is published, so a checkpoint has all that the log
 *    has before its position.
 * 2. A commit that does not fit in a frame is made durable by a checkpoint, before the next commit
 *    is applied. The log gets a marker in its place.
 * 3. A generation is shown to snapshots before its committer hears of it.
 */
#ifndef ENGINE_TXN_JOURNAL_H
#define ENGINE_TXN_JOURNAL_H

#include "engine/page/pages.h"
#include "engine/txn/batch.h"
#include "io/mirror.h"
#include "wal/group.h"
#include "wal/log.h"

struct journal {
    struct pages *pages;
    struct log *log; /* NULL in shadow mode */
    bool is_outer;   /* it is on the log members */
    bool filling;    /* at the last append, half of the ring was in use */
    struct group group;
};

/* The place of a root's log. */
struct ring journal_ring(struct mirror *mirror, const struct root *root);

/*
 * Makes all that is applied durable under a new root, which in WAL mode starts an empty log at
 * `lsn`. journal_destroy follows, whatever the result.
 */
lastro_status journal_start(struct journal *journal, struct pages *pages, const struct root *root,
                            lastro_mode mode, uint64_t lsn);
/* Writes a root that needs no recovery. */
lastro_status journal_finish(struct journal *journal);
void journal_destroy(struct journal *journal);

/* Makes sure that the next journal_add cannot fail. Without `may_wait`: LASTRO_PENDING. */
lastro_status journal_admit(struct journal *journal, size_t record_bytes, bool may_wait);
/* Offers a generation that was just published to the next flush. */
void journal_add(struct journal *journal, uint64_t generation, const struct batch *batch);

/* As pages_pressure, for the ring. */
unsigned journal_pressure(struct journal *journal);
/* A batch takes no more changes once its record is this long. */
size_t journal_chunk_bytes(const struct journal *journal);

#endif
