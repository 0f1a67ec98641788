#include "engine/page/discard.h"

#include "engine/page/cache.h"
#include "engine/page/checkpoint.h"
#include "engine/page/writeback.h"

enum {
    DUE_BLOCKS = 1024, /* freed, before a search is worth its root and its requests */
    /* Checkpoints wait for a step, which ends at the first of these. */
    STEP_RUNS = 16,
    STEP_BLOCKS = 16384,
};

/* With the writeback's mutex held. LASTRO_PENDING while there is more to do. */
static lastro_status step(struct pages *pages, struct space_search *search, uint64_t *blocks)
{
    uint64_t enough = *blocks + STEP_BLOCKS;
    lastro_status status = failure_check(pages->failure);
    for (unsigned i = 0; status == LASTRO_OK && i < STEP_RUNS && *blocks < enough; i++) {
        struct space_run run;
        status = space_next_run(pages->space, search, &run);
        if (status == LASTRO_NOT_FOUND)
            return LASTRO_OK;
        if (status != LASTRO_OK || !run.blocks)
            continue;
        if ((status = checkpoint_repeat_root(pages->checkpoint)) == LASTRO_OK &&
            (status = device_discard(pages->device, run.block, run.blocks)) == LASTRO_OK)
            *blocks += run.blocks;
    }
    return status == LASTRO_OK ? LASTRO_PENDING : status;
}

lastro_status discard_all(struct pages *pages, uint64_t *blocks)
{
    struct space_search search = {.all = true};
    lastro_status status;
    do {
        writeback_lock(pages->writeback);
        status = step(pages, &search, blocks);
        writeback_unlock(pages->writeback);
    } while (status == LASTRO_PENDING);
    return status;
}

/* A failure ends the search. The mirror has reported it, or else the store has failed. */
static bool step_if_due(struct discard *discard, uint64_t due_blocks)
{
    struct pages *pages = discard->pages;
    if (!pages)
        return false;
    /* This lets old versions die, which nobody else would do in an idle store. */
    pages_usage(pages, &(uint64_t){0}, &(uint64_t){0});
    writeback_lock(pages->writeback);
    uint64_t freed = space_freed(pages->space);
    if (!discard->searching && freed - discard->freed >= due_blocks) {
        discard->searching = mirror_may_discard(pages->mirror);
        discard->search = (struct space_search){0};
        discard->freed = freed;
    }
    if (!discard->searching) {
        writeback_unlock(pages->writeback);
        return false;
    }
    uint64_t blocks = 0;
    discard->searching = step(pages, &discard->search, &blocks) == LASTRO_PENDING;
    writeback_unlock(pages->writeback);
    return true;
}

bool discard_step(struct discard *discard)
{
    return step_if_due(discard, DUE_BLOCKS);
}

void discard_finish(struct discard *discard)
{
    /* Until then, what the last generations replaced is kept for snapshots that may yet begin. */
    if (discard->pages)
        pages_acknowledge(discard->pages, pages_applied(discard->pages));
    while (step_if_due(discard, 1))
        continue;
}
