#include "engine/rebuild.h"

#include <inttypes.h>

void rebuild_init(struct rebuild *rebuild, struct pages *pages, struct journal *journal)
{
    *rebuild =
        (struct rebuild){.pages = pages, .journal = journal, .mutex = PTHREAD_MUTEX_INITIALIZER};
}

static void drop_patrol(struct rebuild *rebuild)
{
    patrol_destroy(rebuild->patrol);
    rebuild->patrol = NULL;
}

void rebuild_destroy(struct rebuild *rebuild)
{
    drop_patrol(rebuild);
}

static void note(void *arg, const struct finding *finding)
{
    struct rebuild *rebuild = arg;
    struct pages *pages = rebuild->pages;
    char text[ERROR_MESSAGE_BYTES];
    rebuild->lost += !finding->good;
    /* The store may still have that block, or all that lies below it, and the new member not. */
    if (!finding->good && (finding->unreadable || finding->entry.height > 0))
        error_save(&rebuild->stopped,
                   error_set(LASTRO_IO, "no good copy of block %" PRIu64 " could be read",
                             finding->entry.block));
    mirror_each (member, finding->bad) {
        finding_describe(finding, pages->mirror, member, text, sizeof text);
        error_report(&pages->failure->reporter, finding->good ? LASTRO_WARNING : LASTRO_ERROR, "%s",
                     text);
    }
}

/* A member that comes while a patrol is under way starts that again. */
static lastro_status step(struct rebuild *rebuild)
{
    struct pages *pages = rebuild->pages;
    struct mirror_rebuild wanted = mirror_rebuilding(pages->mirror);
    if (!wanted.members || wanted.attaches != rebuild->wanted.attaches)
        drop_patrol(rebuild);
    if (!wanted.members)
        return LASTRO_OK;

    lastro_status status = LASTRO_OK;
    if (!rebuild->patrol) {
        rebuild->wanted = wanted;
        rebuild->first_lsn = journal_welcome(rebuild->journal);
        rebuild->lost = 0;
        rebuild->stopped.status = LASTRO_OK;
        status = patrol_create(pages, wanted.since, note, rebuild, &rebuild->patrol);
    }
    if (status == LASTRO_OK)
        status = patrol_step(rebuild->patrol);
    bool stopped = rebuild->stopped.status != LASTRO_OK;
    if (status == LASTRO_PENDING && !stopped)
        return status;
    drop_patrol(rebuild);
    if (stopped) {
        error_restore(&rebuild->stopped);
        status = failure_note(pages->failure, mirror_give_up(pages->mirror, &rebuild->wanted));
    } else if (status == LASTRO_OK) {
        status = failure_note(pages->failure, mirror_admit(pages->mirror, &rebuild->wanted,
                                                           rebuild->lost, rebuild->first_lsn));
    }
    return status == LASTRO_OK ? LASTRO_PENDING : status;
}

lastro_status rebuild_step(struct rebuild *rebuild)
{
    pthread_mutex_lock(&rebuild->mutex);
    lastro_status status = step(rebuild);
    pthread_mutex_unlock(&rebuild->mutex);
    return status;
}

lastro_status rebuild_wait(struct rebuild *rebuild, unsigned members)
{
    lastro_status status;
    while ((status = rebuild_step(rebuild)) == LASTRO_PENDING)
        if (rebuild->is_left)
            return error_literal(LASTRO_BUSY,
                                 "the store is being closed before the rebuild has ended");
    mirror_each (index, status == LASTRO_OK ? members : 0)
        status = mirror_rebuild_outcome(rebuild->pages->mirror, index);
    return status;
}
