#include "engine/txn/recovery.h"

#include <inttypes.h>
#include <stdlib.h>

#include "engine/page/checkpoint.h"
#include "engine/page/places.h"
#include "engine/txn/apply.h"

struct recovery {
    struct pages *pages;
    uint64_t last_generation; /* that the analysis has found sound */
    struct draft draft;
    struct editor editor;
};

static lastro_status damaged(const struct pages *pages, uint64_t generation, const char *how)
{
    return error_set(LASTRO_CORRUPT, "%s: commit %" PRIu64 " %s", device_facts(pages->device)->name,
                     generation, how);
}

/* Placed blocks are free as far as the root knows, so all are claimed before any page is written.
 */
static lastro_status analyse_record(void *arg, lastro_bytes bytes)
{
    struct recovery *recovery = arg;
    struct pages *pages = recovery->pages;
    uint64_t next = recovery->last_generation + 1;
    struct record record;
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
    recovery->last_generation += status == LASTRO_OK;
    return status;
}

static lastro_status redo_record(void *arg, lastro_bytes bytes)
{
    struct recovery *recovery = arg;
    struct pages *pages = recovery->pages;
    struct record record;
    if (!record_load_header(&bytes, &record) || record.generation != pages_applied(pages) + 1 ||
        record.generation > recovery->last_generation)
        return LASTRO_OK;

    lastro_status status = LASTRO_OK;
    draft_begin(&recovery->draft, ACCESS_PATIENT, ROOM_TO_REPLAY);
    for (struct change change; status == LASTRO_OK && record_load_change(&bytes, &change);)
        status = apply_change(&recovery->editor, &change);
    if (status != LASTRO_OK) {
        draft_discard(&recovery->draft);
        return status;
    }
    pages_acknowledge(pages, draft_publish(&recovery->draft));
    if (recovery->draft.crowded && !pages->read_only)
        return checkpoint_run(pages->checkpoint, NULL);
    return LASTRO_OK;
}

/* A store that cannot write redoes what is sound even so, for one who opens it by force. */
static lastro_status recover(struct recovery *recovery, const struct ring *ring,
                             const struct replay_span *span)
{
    struct error analysis;
    if (error_save(&analysis, replay_log(ring, span, analyse_record, recovery)) != LASTRO_OK &&
        !recovery->pages->read_only)
        return analysis.status;
    lastro_status status = replay_log(ring, span, redo_record, recovery);
    return status != LASTRO_OK || analysis.status == LASTRO_OK ? status : error_restore(&analysis);
}

lastro_status recovery_run(struct pages *pages, const struct ring *ring,
                           const struct replay_span *span)
{
    struct recovery *recovery = malloc(sizeof *recovery);
    if (!recovery)
        return error_no_memory();
    recovery->pages = pages;
    recovery->last_generation = pages_applied(pages);
    recovery->editor.draft = &recovery->draft;
    lastro_status status = draft_init(&recovery->draft, pages);
    if (status == LASTRO_OK)
        status = recover(recovery, ring, span);
    free(recovery);
    return status;
}
