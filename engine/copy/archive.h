/*
 * The archive: copies the log's records to a folder, a few times a second. It is the journal's
 * keeper, so no checkpoint lets go of a record, or of a placed block, that it has not copied.
 *
 * 1. What cannot be written is tried again, and holds up checkpoints until it succeeds.
 * 2. What cannot be read from the ring never will be. That leaves a gap, which is reported: to hold
 *    up checkpoints for it would keep the only good copy in memory for ever.
 * 3. After a crash it first copies what the ring has, before recovery can reuse any block.
 */
#ifndef ENGINE_COPY_ARCHIVE_H
#define ENGINE_COPY_ARCHIVE_H

#include "base/clock.h"
#include "engine/copy/segment.h"
#include "engine/txn/journal.h"

enum { ARCHIVE_PERIOD_NS = 200 * NS_PER_MS };

/* Zeroed, the store has none. */
struct archive {
    char *path; /* absolute */
    struct pages *pages;
    struct journal *journal;
    _Atomic uint64_t archived; /* all up to this generation is durable there, or is a gap */
    atomic_bool is_failing;

    pthread_mutex_t mutex; /* over the rest; it comes after the writeback's */
    const struct root *root;
    uint64_t lsn; /* the ring has nothing new before this */
    struct segment_writer writer;
};

/* archive_destroy follows, whatever the result. A store that cannot write only notes the path. */
lastro_status archive_open(struct archive *archive, const char *path, struct pages *pages,
                           const struct root *root);
void archive_destroy(struct archive *archive);

/* Before recovery: copies the frames that continue the root, up to `end`. */
lastro_status archive_recover(struct archive *archive, const struct root *root, uint64_t end);
/* Before the journal starts, at `lsn`: becomes its keeper. */
void archive_start(struct archive *archive, struct journal *journal, uint64_t lsn);
/* Copies what has become durable. It always gives false: the next step is due after a period. */
bool archive_step(struct archive *archive);
/* Copies all that is applied, and ends the segment. Nothing may be committing. */
lastro_status archive_finish(struct archive *archive);

#endif
