/*
 * The journal makes applied generations durable: by log frames in WAL mode, and by checkpoints in
 * shadow mode. Its group's tickets are generations.
 *
 * 1. A record is appended after its generation is published, so a checkpoint has all that the log
 *    has before its position.
 * 2. A commit that does not fit in a frame is made durable by a checkpoint, before the next commit
 *    is applied. The log gets a marker in its place.
 * 3. A generation is shown to snapshots before its committer hears of it. The quorum says when.
 * 4. If there is a keeper, no root covers a generation before the keeper has it. Until then
 *    the ring keeps its record, and the store its placed blocks, just as they do for recovery.
 */
#ifndef ENGINE_TXN_JOURNAL_H
#define ENGINE_TXN_JOURNAL_H

#include "engine/page/pages.h"
#include "engine/txn/batch.h"
#include "engine/txn/quorum.h"
#include "io/mirror.h"
#include "wal/group.h"
#include "wal/log.h"

/* Whoever keeps every record for good. Its failures are LASTRO_FULL, and may pass. */
struct keeper {
    void *arg;
    /* Takes the records from the ring, up to a generation that is durable there. */
    lastro_status (*catch_up)(void *arg, uint64_t generation);
    /* Takes the next record, which the ring will not have. */
    lastro_status (*take)(void *arg, lastro_bytes record);
};

struct journal {
    struct pages *pages;
    struct keeper keeper;        /* set before the start, or zeros */
    struct root root;            /* for its mode, its log and its lineage */
    struct log *log;             /* NULL in shadow mode */
    bool filling;                /* at the last append, half of the ring was in use */
    _Atomic uint64_t kept_whole; /* the last generation that went straight to the keeper */
    struct group group;
    struct quorum quorum;
    uint64_t standby_timeout_ms; /* set before the start */
    pthread_mutex_t amending;    /* over the root's lineage and role */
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

/* The LSN of the next frame, whenever that is written. */
uint64_t journal_position(const struct journal *journal);
/* The same, for members that have joined. From there on each can tell the log by itself. */
uint64_t journal_welcome(struct journal *journal);
struct root journal_copy_root(struct journal *journal);
/* Writes a root with another lineage or role. One thread at a time does this. */
lastro_status journal_amend(struct journal *journal, const struct lineage *lineage,
                            bool is_standby);

/* Around a leap (page/leap.h), which is made durable as a commit that fits no frame is. */
lastro_status journal_begin_leap(struct journal *journal);
void journal_end_leap(struct journal *journal, uint64_t generation);

/* Makes sure that the next journal_add cannot fail. Without `may_wait`: LASTRO_PENDING. */
lastro_status journal_admit(struct journal *journal, size_t record_bytes, bool may_wait);
/* The last step before publishing: gives the keeper a batch that is too large for the ring. */
lastro_status journal_prepare(struct journal *journal, uint64_t generation,
                              const struct batch *batch);
/* Offers a generation that was just published to the next flush. */
void journal_add(struct journal *journal, uint64_t generation, const struct batch *batch);

/* Blocks until a generation is as safe as an acknowledged commit. */
lastro_status journal_secure(struct journal *journal, uint64_t generation);

/* Gives the standbys a while for all that is applied: what that has replaced is kept until then. */
lastro_status journal_let_settle(struct journal *journal);

/* Has the keeper, if there is one, take all up to a generation that has been applied. */
lastro_status journal_keep(struct journal *journal, uint64_t generation);
/* Whether data may go past the log. Not if the log and the keeper are to outlast the data. */
static inline bool journal_may_place(const struct journal *journal)
{
    return journal->log && !(journal->root.log_is_outer && journal->keeper.arg);
}

/* As pages_pressure, for the ring. */
unsigned journal_pressure(struct journal *journal);
/* A batch takes no more changes once its record is this long. */
size_t journal_chunk_bytes(const struct journal *journal);

#endif
