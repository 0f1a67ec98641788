#include "engine/copy/archive.h"

#include <errno.h>
#include <stdlib.h>

#include "engine/page/checkpoint.h"

enum { SEGMENT_BYTES = 64 * MIB };

static const struct reporter *reporter_of(const struct archive *archive)
{
    return &archive->pages->failure->reporter;
}

/* ---- Copying, under the mutex ---- */

static lastro_status sync(struct archive *archive, bool ends)
{
    bool has_segment = archive->writer.is_open;
    lastro_status status = segment_sync(&archive->writer, ends);
    if (status == LASTRO_OK && has_segment)
        archive->archived = archive->writer.last;
    return status;
}

static lastro_status begin_segment(struct archive *archive, uint64_t first)
{
    const struct lineage *lineage = &archive->root->lineage;
    struct session session = lineage->sessions[0];
    struct cover cover = cover_make(COVER_OF_SEGMENT, archive->root);
    cover.mark = (struct mark){first, session.stamp};
    cover.base = (struct mark){session.after, lineage_session_of(lineage, session.after).stamp};
    return segment_begin(&archive->writer, archive->path, &cover);
}

static lastro_status add_record(void *arg, const struct history_record *record)
{
    struct archive *archive = arg;
    struct segment_writer *writer = &archive->writer;
    lastro_status status =
        writer->is_open ? LASTRO_OK : begin_segment(archive, record->header.generation);
    if (status == LASTRO_OK)
        status = segment_add(writer, record);
    return status == LASTRO_OK && writer->parcels.bytes >= SEGMENT_BYTES ? sync(archive, true)
                                                                         : status;
}

static lastro_status leave_gap(struct archive *archive, uint64_t until, const char *why)
{
    error_report(reporter_of(archive), LASTRO_ERROR,
                 "%s; the archive has a gap, so take a backup now", why);
    lastro_status status = sync(archive, true);
    if (status == LASTRO_OK)
        archive->archived = until;
    return status;
}

/* With `until` at its highest, it takes all that there is. */
static lastro_status copy(struct archive *archive, uint64_t until, uint64_t end)
{
    struct ring ring = journal_ring(archive->pages->mirror, archive->root);
    struct history history = {.next = archive->archived + 1,
                              .until = until,
                              .lsn = archive->lsn,
                              .visit = add_record,
                              .arg = archive};
    lastro_status status =
        history_read_ring(&history, &ring, end, archive->pages->device, &archive->root->lineage);
    if (status == LASTRO_OK && history.obstacle.status != LASTRO_OK)
        status = leave_gap(archive, until, history.obstacle.message);
    else if (status == LASTRO_OK && until != UINT64_MAX && history_wants_more(&history))
        status = leave_gap(archive, until, "the end of the log cannot be read");
    if (status == LASTRO_OK && (status = sync(archive, false)) == LASTRO_OK)
        archive->lsn = history.lsn;
    return status;
}

/* Reports each change between failing and working. */
static lastro_status conclude(struct archive *archive, lastro_status status)
{
    bool was_failing = atomic_exchange(&archive->is_failing, status != LASTRO_OK);
    if (status == LASTRO_OK) {
        if (was_failing) {
            error_report(reporter_of(archive), LASTRO_NOTICE, "%s: the archive works again",
                         archive->path);
            waiter_wake(checkpoint_waiter(archive->pages->checkpoint));
        }
        return LASTRO_OK;
    }
    segment_drop(&archive->writer);
    if (!was_failing)
        error_report(reporter_of(archive), LASTRO_ERROR,
                     "%s; commits will fail once the log is full, unless the archive is mended",
                     lastro_last_error());
    return error_set(LASTRO_FULL, "%s; the store waits until its archive is mended",
                     lastro_last_error());
}

/* ---- As the keeper ---- */

static lastro_status catch_up(void *arg, uint64_t generation)
{
    struct archive *archive = arg;
    if (generation <= archive->archived)
        return LASTRO_OK;
    pthread_mutex_lock(&archive->mutex);
    lastro_status status = LASTRO_OK;
    if (generation > archive->archived)
        status = conclude(archive, copy(archive, generation, log_position(archive->journal->log)));
    pthread_mutex_unlock(&archive->mutex);
    return status;
}

static lastro_status take(void *arg, lastro_bytes bytes)
{
    struct archive *archive = arg;
    struct history_filler filler = {.device = archive->pages->device};
    struct history_record record;
    history_parse(bytes, &record);
    lastro_status status = history_fill_in(&filler, &record);
    if (status == LASTRO_OK) {
        pthread_mutex_lock(&archive->mutex);
        if ((status = add_record(archive, &record)) == LASTRO_OK)
            status = sync(archive, false);
        /* If it is refused and stays in the file, the next segment starts there and outranks it. */
        status = conclude(archive, status);
        pthread_mutex_unlock(&archive->mutex);
    }
    history_filler_destroy(&filler);
    return status;
}

bool archive_step(struct archive *archive)
{
    if (archive->journal)
        catch_up(archive, archive->journal->group.durable);
    return false;
}

/* ---- Opening and closing ---- */

static lastro_status note_own(void *prefix, const char *name)
{
    return strstr(name, prefix) ? LASTRO_EXISTS : LASTRO_OK;
}

/* An empty folder may well be a mount point with nothing on it. */
static void check_past(const struct archive *archive, const struct folder *folder,
                       const struct root *root)
{
    struct cover_text identity = cover_identity_text(root->identity);
    if (root->archives && root->archives_after < root->generation &&
        folder_each(folder, cover_suffix(COVER_OF_SEGMENT), note_own, identity.text) == LASTRO_OK)
        error_report(reporter_of(archive), LASTRO_WARNING,
                     "%s: lacks the log that this store has archived so far; if that is lost, take "
                     "a backup now",
                     archive->path);
}

lastro_status archive_open(struct archive *archive, const char *path, struct pages *pages,
                           const struct root *root)
{
    archive->pages = pages;
    pthread_mutex_init(&archive->mutex, NULL);
    struct folder folder;
    lastro_status status =
        folder_open(&folder, path, pages->read_only ? FOLDER_UNLOCKED : FOLDER_TO_ADD);
    if (status == LASTRO_OK && !(archive->path = realpath(path, NULL)))
        status = file_error(path, "find the folder", errno);
    if (status == LASTRO_OK && !pages->read_only &&
        (status = folder_check_writable(&folder)) == LASTRO_OK) {
        folder_tidy(&folder);
        check_past(archive, &folder, root);
    }
    folder_close(&folder);
    /* Only the feed would read it. */
    return pages->read_only && status == LASTRO_NOT_FOUND ? LASTRO_OK : status;
}

void archive_destroy(struct archive *archive)
{
    segment_writer_destroy(&archive->writer);
    free(archive->path);
}

lastro_status archive_recover(struct archive *archive, const struct root *root, uint64_t end)
{
    archive->root = root;
    archive->archived = root->generation;
    archive->lsn = root->lsn;
    lastro_status status = copy(archive, UINT64_MAX, end);
    return status == LASTRO_OK ? sync(archive, true) : status;
}

void archive_start(struct archive *archive, struct journal *journal, uint64_t lsn)
{
    archive->journal = journal;
    archive->root = &journal->root;
    archive->archived = pages_applied(archive->pages);
    archive->lsn = lsn;
    journal->keeper = (struct keeper){archive, catch_up, take};
}

lastro_status archive_finish(struct archive *archive)
{
    if (!archive->journal)
        return LASTRO_OK;
    lastro_status status = journal_keep(archive->journal, pages_applied(archive->pages));
    if (status == LASTRO_FULL)
        return error_set(status, "%s; its commits are safe, and the next open will archive them",
                         lastro_last_error());
    /* Without its end, a segment is whole all the same. */
    if (status == LASTRO_OK)
        sync(archive, true);
    return status;
}
