/*
 * The public calls that change how much of its devices a store takes.
 *
 * 1. Commits count on new space only once every slot has a root that includes it.
 * 2. A resize holds the `membership` mutex, so no member comes or is split off meanwhile.
 */
#include <inttypes.h>

#include "engine/options.h"
#include "engine/page/cache.h"
#include "engine/page/checkpoint.h"
#include "engine/page/writeback.h"
#include "engine/store_state.h"

/* Frees what only earlier roots and finished readers have needed. */
static lastro_status catch_up(lastro_store *store)
{
    lastro_status status = group_wait(&store->txns.journal.group, pages_applied(&store->pages));
    return status == LASTRO_OK ? checkpoint_force(store->pages.checkpoint) : status;
}

/* With the writeback's mutex held, which keeps a file from growing meanwhile. */
static lastro_status cut_to_extent(struct pages *pages)
{
    lastro_status status = mirror_truncate(pages->mirror, space_extent(pages->space));
    if (status == LASTRO_OK)
        return failure_note(pages->failure, stage_flush(pages->stage));
    return mirror_has_failed(pages->mirror) ? failure_note(pages->failure, status) : status;
}

static lastro_status grow(struct pages *pages, uint64_t blocks)
{
    lastro_status status = device_resize(pages->device, blocks);
    if (status == LASTRO_IO)
        return failure_note(pages->failure, status);

    pthread_mutex_lock(&pages->writeback->mutex);
    if (status == LASTRO_OK)
        status = space_extend(pages->space, blocks);
    if (status != LASTRO_OK) {
        /* Some members may have grown, and their file systems want the room back. */
        struct error cause;
        error_save(&cause, status);
        cut_to_extent(pages);
        error_restore(&cause);
    } else if ((status = checkpoint_repeat_root(pages->checkpoint)) == LASTRO_OK) {
        space_set_capacity(pages->space, space_extent(pages->space));
    }
    pthread_mutex_unlock(&pages->writeback->mutex);
    return status;
}

static lastro_status resize(lastro_store *store, uint64_t blocks)
{
    struct pages *pages = &store->pages;
    if (!blocks && !pages->grows) {
        lastro_status status = mirror_measure(pages->mirror, &blocks);
        return status == LASTRO_OK ? grow(pages, max_u64(blocks, space_extent(pages->space)))
                                   : status;
    }
    if (blocks >= space_extent(pages->space))
        return grow(pages, blocks);
    return error_literal(LASTRO_UNSUPPORTED, "a store cannot be made smaller");
}

lastro_status lastro_store_resize(lastro_store *store, uint64_t bytes)
{
    lastro_status status = store_check_writable(store);
    if (status != LASTRO_OK)
        return status;
    uint64_t least_bytes = options_least_blocks(store->root.log_blocks) * BLOCK_BYTES;
    if ((status = options_check_size("capacity", bytes, least_bytes)) != LASTRO_OK)
        return status;
    store_lock_membership(store);
    status = resize(store, bytes / BLOCK_BYTES);
    store_unlock_membership(store);
    return status;
}

lastro_status lastro_trim(lastro_store *store, uint64_t *bytes)
{
    uint64_t blocks = 0;
    lastro_status status = store_check_writable(store);
    if (status == LASTRO_OK) {
        store->long_calls++;
        if ((status = catch_up(store)) == LASTRO_OK)
            status = discard_all(&store->pages, &blocks);
        store->long_calls--;
    }
    if (bytes)
        *bytes = blocks * BLOCK_BYTES;
    return status;
}
