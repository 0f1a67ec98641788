#include "engine/page/tail.h"

#include <inttypes.h>
#include <stdlib.h>

#include "engine/page/cache.h"
#include "engine/page/checkpoint.h"
#include "engine/page/room.h"
#include "engine/page/writeback.h"

enum {
    PAGE_COST_BLOCKS = 1 + 2 * NAME_DIGITS, /* at most: itself, and its footprint */
    /* Moving takes room. With the least, it takes a checkpoint for every few pages. */
    LEAST_SPARE_BLOCKS = 2 * PAGE_COST_BLOCKS,
    AMPLE_SPARE_BLOCKS = 512,
    AMPLE_SPARE_SHARE = 32,
    SEARCH_ENTRIES = 64 * NAME_RADIX,
};

/* With both mutexes held, so that no commit is admitted and no block is given meanwhile. */
static lastro_status lower_capacity(struct pages *pages, uint64_t blocks, bool exactly)
{
    uint64_t least = room_least_capacity(pages->cache);
    if (!exactly)
        blocks = max_u64(blocks, least + AMPLE_SPARE_BLOCKS + least / AMPLE_SPARE_SHARE);
    if (blocks >= space_extent(pages->space))
        return LASTRO_OK;
    if (blocks < least + LEAST_SPARE_BLOCKS)
        return error_set(LASTRO_FULL,
                         "%s: does not fit in %" PRIu64 " bytes; give at least %" PRIu64 ", %s",
                         device_facts(pages->device)->name, blocks * BLOCK_BYTES,
                         (least + LEAST_SPARE_BLOCKS) * BLOCK_BYTES,
                         pages->cache->pinned_pages ? "delete something, or end the oldest snapshot"
                                                    : "or delete something");
    space_set_capacity(pages->space, blocks);
    return LASTRO_OK;
}

lastro_status tail_begin(struct pages *pages, uint64_t blocks, bool exactly)
{
    writeback_lock(pages->writeback);
    cache_lock(pages->cache);
    lastro_status status = lower_capacity(pages, blocks, exactly);
    cache_unlock(pages->cache);
    if (status == LASTRO_OK && (status = failure_check(pages->failure)) == LASTRO_OK)
        status = space_leave_tail(pages->space);
    writeback_unlock(pages->writeback);
    return status;
}

void tail_end(struct pages *pages)
{
    writeback_lock(pages->writeback);
    space_set_capacity(pages->space, space_extent(pages->space));
    writeback_unlock(pages->writeback);
}

lastro_status tail_count(struct pages *pages, struct space_tail *tail)
{
    writeback_lock(pages->writeback);
    lastro_status status = space_count_tail(pages->space, tail);
    writeback_unlock(pages->writeback);
    return status;
}

uint64_t tail_spare_pages(struct pages *pages)
{
    writeback_lock(pages->writeback);
    cache_lock(pages->cache);
    uint64_t capacity = space_capacity(pages->space);
    uint64_t spare = capacity - min_u64(capacity, room_least_capacity(pages->cache));
    cache_unlock(pages->cache);
    writeback_unlock(pages->writeback);
    return spare / PAGE_COST_BLOCKS;
}

/* ---- Searching ---- */

struct walk {
    struct pages *pages;
    struct tail_search *search;
    size_t most;
    size_t budget;
    bool is_due; /* a node of the tail has been passed, and no page below it yet */
    struct map_editor editor;
};

static lastro_status read_node(void *arg, const struct map_entry *entry, uint8_t *node)
{
    struct walk *walk = arg;
    lastro_status status = stage_read(walk->pages->stage, entry, node);
    return status == LASTRO_OK ? map_verify(entry, node) : status;
}

static lastro_status visit(void *arg, struct page_name name, const struct map_entry *entry)
{
    struct walk *walk = arg;
    struct tail_search *search = walk->search;
    if (!name_precedes(search->next, name_span_end(name, entry->height)))
        return MAP_SKIP;
    walk->is_due |= entry->block >= space_capacity(walk->pages->space);
    if (entry->height > 0)
        return LASTRO_OK;
    if (walk->is_due)
        search->names[search->count++] = name;
    walk->is_due = false;
    search->next = (struct page_name){name.object, name.number + 1};
    return search->count < walk->most && --walk->budget ? LASTRO_OK : LASTRO_PENDING;
}

lastro_status tail_search(struct pages *pages, struct tail_search *search, size_t most)
{
    struct walk *walk = calloc(1, sizeof *walk);
    if (!walk)
        return error_no_memory();
    walk->pages = pages;
    walk->search = search;
    walk->most = min_u64(most, TAIL_BATCH);
    walk->budget = SEARCH_ENTRIES;
    walk->editor.arg = walk;
    walk->editor.read = read_node;
    search->count = 0;

    /* Only a checkpoint changes the map, and none takes a step without this mutex. */
    writeback_lock(pages->writeback);
    lastro_status status = failure_check(pages->failure);
    if (status == LASTRO_OK)
        status = map_walk(&walk->editor, &pages->cache->map, visit);
    writeback_unlock(pages->writeback);
    free(walk);
    search->ended = status == LASTRO_OK;
    return status == LASTRO_PENDING ? LASTRO_OK : status;
}

/* ---- Cutting ---- */

lastro_status tail_cut(struct pages *pages)
{
    writeback_lock(pages->writeback);
    space_cut_tail(pages->space);
    lastro_status status = checkpoint_repeat_root(pages->checkpoint);
    writeback_unlock(pages->writeback);
    return status == LASTRO_OK ? tail_truncate(pages) : status;
}

lastro_status tail_truncate(struct pages *pages)
{
    writeback_lock(pages->writeback);
    lastro_status status = failure_check(pages->failure);
    if (status == LASTRO_OK)
        status = mirror_truncate(pages->mirror, space_extent(pages->space));
    if (status == LASTRO_OK)
        status = failure_note(pages->failure, stage_flush(pages->stage));
    else if (mirror_has_failed(pages->mirror))
        status = failure_note(pages->failure, status);
    writeback_unlock(pages->writeback);
    return status;
}
