#include "engine/rebuild.h"

#include <inttypes.h>

void rebuild_init(struct rebuild *rebuild, struct pages *pages)
{
    *rebuild = (struct rebuild){.pages = pages, .mutex = PTHREAD_MUTEX_INITIALIZER};
}

static void drop_sweep(struct rebuild *rebuild)
{
    sweep_destroy(rebuild->sweep);
    rebuild->sweep = NULL;
}

void rebuild_destroy(struct rebuild *rebuild)
{
    drop_sweep(rebuild);
}

static void note(void *arg, const struct finding *finding)
{
    struct rebuild *rebuild = arg;
    struct pages *pages = rebuild->pages;
    char text[ERROR_MESSAGE_BYTES];
    rebuild->lost += !finding->good;
    mirror_each (member, finding->bad) {
        finding_describe(finding, pages->mirror, member, text, sizeof text);
        error_report(&pages->failure->reporter, finding->good ? LASTRO_WARNING : LASTRO_ERROR, "%s",
                     text);
    }
}

/* A member that comes while a sweep is under way starts that again. */
static lastro_status step(struct rebuild *rebuild)
{
    struct pages *pages = rebuild->pages;
    struct mirror_rebuild wanted = mirror_rebuilding(pages->mirror);
    if (!wanted.members || wanted.attaches != rebuild->wanted.attaches)
        drop_sweep(rebuild);
    if (!wanted.members)
        return LASTRO_OK;

    lastro_status status = LASTRO_OK;
    if (!rebuild->sweep) {
        rebuild->wanted = wanted;
        status = sweep_create(pages, wanted.since, note, rebuild, &rebuild->sweep);
    }
    if (status == LASTRO_OK)
        status = sweep_step(rebuild->sweep);
    if (status == LASTRO_PENDING)
        return status;
    drop_sweep(rebuild);
    if (status == LASTRO_OK)
        status = failure_note(pages->failure, mirror_admit(pages->mirror, &rebuild->wanted));
    return status == LASTRO_OK ? LASTRO_PENDING : status;
}

lastro_status rebuild_step(struct rebuild *rebuild)
{
    pthread_mutex_lock(&rebuild->mutex);
    lastro_status status = step(rebuild);
    pthread_mutex_unlock(&rebuild->mutex);
    return status;
}

lastro_status rebuild_wait(struct rebuild *rebuild)
{
    struct pages *pages = rebuild->pages;
    unsigned members = mirror_rebuilding(pages->mirror).members;
    lastro_status status;
    while ((status = rebuild_step(rebuild)) == LASTRO_PENDING)
        continue;
    pthread_mutex_lock(&rebuild->mutex);
    uint64_t lost = rebuild->lost;
    rebuild->lost = 0;
    pthread_mutex_unlock(&rebuild->mutex);

    mirror_each (index, status == LASTRO_OK ? members : 0) {
        lastro_member member;
        if (mirror_describe(pages->mirror, index, &member) && member.state == LASTRO_MEMBER_OUT)
            return error_set(LASTRO_IO, "%s: failed while it was being rebuilt", member.path);
    }
    if (status != LASTRO_OK || !lost)
        return status;
    return error_set(LASTRO_CORRUPT, "%s: blocks with no good copy to rebuild from: %" PRIu64,
                     device_facts(pages->device)->name, lost);
}
