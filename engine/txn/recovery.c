#include "engine/txn/recovery.h"

#include <inttypes.h>

#include "engine/page/places.h"
#include "engine/txn/record.h"
#include "engine/txn/redo.h"

struct pass {
    struct pages *pages;
    uint64_t last_sound; /* the generation up to which the analysis has come */
    uint64_t last_taken; /* and redo */
    struct redo *redo;
};

static lastro_status damaged(const struct pages *pages, uint64_t generation, const char *how)
{
    return error_set(LASTRO_CORRUPT, "%s: commit %" PRIu64 " %s", device_facts(pages->device)->name,
                     generation, how);
}

/* To the root, placed blocks are free. So all are claimed before any page is written. */
static lastro_status analyse_record(void *arg, uint64_t lsn, lastro_bytes bytes)
{
    struct pass *pass = arg;
    struct pages *pages = pass->pages;
    uint64_t next = pass->last_sound + 1;
    struct record record;
    (void)lsn;
    if (!record_load_header(&bytes, &record))
        return damaged(pages, next, "is malformed in the log");
    if (record.generation <= pages_applied(pages))
        return LASTRO_OK;
    if (record.type == RECORD_CHECKPOINTED || record.generation != next)
        return damaged(pages, next, "is in neither the log nor a root that can be read");

    lastro_status status = LASTRO_OK;
    for (struct change change; status == LASTRO_OK && bytes.size > 0;) {
        if (!record_load_change(&bytes, &change))
            return damaged(pages, next, "is malformed in the log");
        if (change.places)
            status = places_claim(pages, change.places, blocks_for(change.value.size));
    }
    pass->last_sound += status == LASTRO_OK;
    return status;
}

static lastro_status redo_record(void *arg, uint64_t lsn, lastro_bytes bytes)
{
    struct pass *pass = arg;
    struct record record;
    (void)lsn;
    if (!record_load_header(&bytes, &record) || record.generation != pass->last_taken + 1 ||
        record.generation > pass->last_sound)
        return LASTRO_OK;
    pass->last_taken++;
    return redo_add(pass->redo, bytes);
}

/* What waits is applied even if the log fails further on. */
static lastro_status repeat_history(struct pass *pass, const struct ring *ring,
                                    const struct replay_span *span)
{
    struct error reading;
    lastro_status status = redo_create(pass->pages, &pass->redo);
    if (status == LASTRO_OK) {
        error_save(&reading, replay_log(ring, span, redo_record, pass));
        if ((status = redo_finish(pass->redo)) == LASTRO_OK && reading.status != LASTRO_OK)
            status = error_restore(&reading);
    }
    redo_destroy(pass->redo);
    return status;
}

/* A store that cannot write redoes what is sound even so, for one who opens it by force. */
lastro_status recovery_run(struct pages *pages, const struct ring *ring,
                           const struct replay_span *span)
{
    struct pass pass = {pages, pages_applied(pages), pages_applied(pages), NULL};
    struct error analysis;
    if (error_save(&analysis, replay_log(ring, span, analyse_record, &pass)) != LASTRO_OK &&
        !pages->read_only)
        return analysis.status;
    lastro_status status = repeat_history(&pass, ring, span);
    return status != LASTRO_OK || analysis.status == LASTRO_OK ? status : error_restore(&analysis);
}
