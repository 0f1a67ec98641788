#include "engine/page/mend.h"

#include "engine/page/pages.h"
#include "engine/page/writeback.h"

void mend_note(struct mend *mend, const struct address *address, struct bad_copies bad)
{
    if (mend->count < MEND_CAPACITY)
        mend->all[mend->count++] = (struct mend_note){*address, bad};
    waiter_wake(&mend->waiter);
}

/* With the cache's mutex held. */
static bool is_in_use(struct cache *cache, const struct address *address)
{
    struct version *version = versions_find(&cache->versions, address->name, address->generation);
    struct address now = {0};
    if (version)
        now = (struct address){.block = version->block, .checksum = version->checksum};
    else if (address->name.object >= PAGE_OBJECT_LIMIT || /* a map node, which has been evicted */
             cache_locate(cache, address->name, address->generation, &version, &now) != LASTRO_OK)
        return false;
    return now.block == address->block && now.checksum == address->checksum;
}

bool mend_step(struct pages *pages)
{
    struct mend *mend = pages->mend;
    struct mend_note note = {0};
    writeback_lock(pages->writeback);
    cache_lock(pages->cache);
    bool waiting = mend->count > 0;
    if (waiting)
        note = mend->all[--mend->count];
    bool wanted = waiting && is_in_use(pages->cache, &note.address);
    cache_unlock(pages->cache);
    if (wanted && failure_check(pages->failure) == LASTRO_OK)
        stage_mend(
            pages->stage,
            &(struct map_entry){.block = note.address.block, .checksum = note.address.checksum},
            note.bad);
    writeback_unlock(pages->writeback);
    return waiting;
}
