#include "engine/txn/recovery.h"

#include <inttypes.h>
#include <stdlib.h>

#include "engine/page/checkpoint.h"
#include "engine/txn/apply.h"

struct recovery {
    struct pages *pages;
    uint64_t root_generation;
    struct draft draft;
    struct editor editor;
};

static lastro_status damaged(const struct pages *pages, const char *how)
{
    return error_set(LASTRO_CORRUPT, "%s: commit %" PRIu64 " %s", device_facts(pages->device)->name,
                     pages_applied(pages) + 1, how);
}

static lastro_status apply_all(struct recovery *recovery, lastro_bytes changes)
{
    lastro_status status = LASTRO_OK;
    while (status == LASTRO_OK && changes.size > 0) {
        struct change change;
        bool inserted;
        if (!record_load_change(&changes, &change))
            return damaged(recovery->pages, "is malformed in the log");
        status = apply_change(&recovery->editor, &change, &inserted);
    }
    return status;
}

static lastro_status replay_record(void *arg, lastro_bytes bytes)
{
    struct recovery *recovery = arg;
    struct pages *pages = recovery->pages;
    struct record record;
    if (!record_load_header(&bytes, &record))
        return damaged(pages, "is malformed in the log");
    if (record.generation <= recovery->root_generation)
        return LASTRO_OK;
    if (record.type != RECORD_COMMIT || record.generation != pages_applied(pages) + 1)
        return damaged(pages, "is in neither the log nor a root that can be read");

    draft_begin(&recovery->draft, ACCESS_PATIENT, ROOM_TO_REPLAY);
    lastro_status status = apply_all(recovery, bytes);
    if (status != LASTRO_OK) {
        draft_discard(&recovery->draft);
        return status;
    }
    pages_acknowledge(pages, draft_publish(&recovery->draft));
    if (recovery->draft.crowded && !pages->read_only)
        return checkpoint_run(pages->checkpoint, NULL);
    return LASTRO_OK;
}

lastro_status recovery_run(struct pages *pages, const struct ring *ring,
                           const struct replay_span *span)
{
    struct recovery *recovery = malloc(sizeof *recovery);
    if (!recovery)
        return error_no_memory();
    recovery->pages = pages;
    recovery->root_generation = pages_applied(pages);
    recovery->editor.draft = &recovery->draft;
    lastro_status status = draft_init(&recovery->draft, pages);
    if (status == LASTRO_OK)
        status = replay_log(ring, span, replay_record, recovery);
    free(recovery);
    return status;
}
