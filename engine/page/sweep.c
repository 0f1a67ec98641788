#include "engine/page/sweep.h"

#include <stdlib.h>

#include "engine/page/cache.h"
#include "engine/page/checkpoint.h"
#include "engine/page/writeback.h"

enum { STEP_BLOCKS = 2 * INSPECTION_BATCH, STEP_BUCKETS = 4096 };

enum phase { BEGINNING, IN_MAP, IN_VERSIONS, IN_SPACE, ENDING };

struct sweep {
    struct pages *pages;
    uint64_t since;
    struct inspection *inspection;

    enum phase phase;
    struct page_name next; /* in a tree: all before this is done */
    size_t bucket;         /* in the version table: likewise, and within it by block */
    uint64_t block;

    size_t budget;
    struct page_name node; /* the first name of the node that is about to be read */
    struct map_editor editor;
};

/* ---- A tree ---- */

static bool is_behind(const struct sweep *sweep, struct page_name name, unsigned height)
{
    struct page_name end = height < NAME_DIGITS
                               ? name_with_digit(name, height, name_digit(name, height) + 1)
                               : (struct page_name){PAGE_OBJECT_LIMIT, 0};
    return !name_precedes(sweep->next, end);
}

static lastro_status visit(void *arg, struct page_name name, const struct map_entry *entry)
{
    struct sweep *sweep = arg;
    if (is_behind(sweep, name, entry->height) ||
        (sweep->phase == IN_MAP && entry->birth <= sweep->since))
        return MAP_SKIP;
    sweep->node = name;
    if (entry->height > 0)
        return LASTRO_OK;
    inspection_add(sweep->inspection, name, entry);
    sweep->next = (struct page_name){name.object, name.number + 1};
    return --sweep->budget ? LASTRO_OK : LASTRO_PENDING;
}

/* A node that starts before the place was inspected by an earlier step, or has been written since.
 */
static lastro_status read_node(void *arg, const struct map_entry *entry, uint8_t *node)
{
    struct sweep *sweep = arg;
    bool read = (name_precedes(sweep->node, sweep->next) &&
                 stage_read(sweep->pages->stage, entry, node) == LASTRO_OK) ||
                inspection_read(sweep->inspection, sweep->node, entry, node);
    return read && sweep->phase == IN_MAP ? map_verify(entry, node) : LASTRO_OK;
}

static lastro_status step_in_tree(struct sweep *sweep)
{
    struct pages *pages = sweep->pages;
    cache_lock(pages->cache);
    struct map_entry tree = sweep->phase == IN_MAP ? pages->cache->map : space_tree(pages->space);
    cache_unlock(pages->cache);
    sweep->budget = STEP_BLOCKS;
    return map_walk(&sweep->editor, &tree, visit);
}

/* ---- The versions that the map does not show ---- */

/* With the cache's mutex held. A bucket's order can change between steps, but its blocks do not. */
static const struct version *next_held(const struct sweep *sweep)
{
    const struct version *next = NULL;
    const struct version *version = sweep->pages->cache->versions.buckets[sweep->bucket];
    for (; version; version = version->next)
        if (version->held && version->block > sweep->block &&
            (!next || version->block < next->block))
            next = version;
    return next;
}

static lastro_status step_in_versions(struct sweep *sweep)
{
    struct cache *cache = sweep->pages->cache;
    size_t end = min_u64(sweep->bucket + STEP_BUCKETS, cache->versions.mask + 1);
    cache_lock(cache);
    /* The batch is kept from filling, and so from running, while the cache is locked. */
    while (sweep->bucket < end && sweep->inspection->count < INSPECTION_BATCH - 1) {
        const struct version *version = next_held(sweep);
        sweep->block = version ? version->block : 0;
        if (version)
            inspection_add(
                sweep->inspection, version->name,
                &(struct map_entry){.block = version->block, .checksum = version->checksum});
        else
            sweep->bucket++;
    }
    cache_unlock(cache);
    return sweep->bucket <= cache->versions.mask ? LASTRO_PENDING : LASTRO_OK;
}

/* ---- The whole ---- */

/* LASTRO_OK at the end of the phase. */
static lastro_status step_in_phase(struct sweep *sweep)
{
    struct pages *pages = sweep->pages;
    pthread_mutex_lock(&pages->writeback->mutex);
    lastro_status status = failure_check(pages->failure);
    if (status == LASTRO_OK) {
        status = sweep->phase == IN_VERSIONS ? step_in_versions(sweep) : step_in_tree(sweep);
        inspection_run(sweep->inspection);
    }
    pthread_mutex_unlock(&pages->writeback->mutex);
    return status;
}

lastro_status sweep_step(struct sweep *sweep)
{
    struct checkpoint *checkpoint = sweep->pages->checkpoint;
    lastro_status status;
    if (sweep->phase == ENDING) {
        status = checkpoint_force(checkpoint);
        return status == LASTRO_OK ? checkpoint_force(checkpoint) : status;
    }
    status = sweep->phase == BEGINNING ? checkpoint_force(checkpoint) : step_in_phase(sweep);
    if (status != LASTRO_OK)
        return status;
    sweep->phase = sweep->since == UINT64_MAX ? ENDING : sweep->phase + 1;
    sweep->next = (struct page_name){0};
    return LASTRO_PENDING;
}

bool sweep_is_in_space(const struct sweep *sweep)
{
    return sweep->phase == IN_SPACE;
}

lastro_status sweep_create(struct pages *pages, uint64_t since, inspection_fn *note, void *arg,
                           struct sweep **out)
{
    struct sweep *sweep = *out = calloc(1, sizeof *sweep);
    if (!sweep)
        return error_no_memory();
    sweep->pages = pages;
    sweep->since = since;
    sweep->editor.arg = sweep;
    sweep->editor.read = read_node;
    return inspection_create(pages->mirror, true, note, arg, &sweep->inspection);
}

void sweep_destroy(struct sweep *sweep)
{
    if (!sweep)
        return;
    inspection_destroy(sweep->inspection);
    free(sweep);
}
