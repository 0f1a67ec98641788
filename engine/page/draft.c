#include "engine/page/draft.h"

#include "engine/page/aging.h"
#include "engine/page/checkpoint.h"
#include "engine/page/places.h"
#include "engine/page/writeback.h"

/* More would take too long for a caller that must not wait. */
enum { MAX_HASTY_PAGES = 1024 };

lastro_status draft_init(struct draft *draft, struct pages *pages)
{
    *draft = (struct draft){.pages = pages};
    list_init(&draft->versions);
    list_init(&draft->open);
    return access_init(&draft->access, pages);
}

/* It holds no snapshot: it reads only current versions, and nobody else can supersede those. */
void draft_begin(struct draft *draft, enum access_temper temper, enum room_claim claim)
{
    draft->access.generation = atomic_load(&draft->pages->cache->applied) + 1;
    draft->access.temper = temper;
    draft->access.missed = false;
    draft->serial++;
    draft->claim = claim;
    draft->holes = 0;
    draft->most_holes = UINT64_MAX;
}

static bool is_hasty(const struct draft *draft)
{
    return draft->access.temper == ACCESS_HASTY;
}

/* With the cache's mutex held, which it may let go for a while. */
static lastro_status take_buffer(struct draft *draft, uint8_t **buffer)
{
    struct cache *cache = draft->pages->cache;
    if (draft->pages->read_only && cache->dirty_count >= cache->dirty_limit) {
        *buffer = pool_take_extra_buffer();
        return *buffer ? LASTRO_OK : error_no_memory();
    }
    while (!(*buffer = cache_take_buffer(cache))) {
        if (is_hasty(draft))
            return LASTRO_PENDING;
        cache_unlock(cache);
        cache_pause();
        lastro_status status = failure_check(draft->pages->failure);
        cache_lock(cache);
        if (status != LASTRO_OK)
            return status;
    }
    return LASTRO_OK;
}

/* Brings the page's current version into the table, for snapshots. NULL: the map has a hole. */
static lastro_status find_predecessor(struct draft *draft, struct page_name name,
                                      struct version **version)
{
    struct cache *cache = draft->pages->cache;
    struct address address;
    lastro_status status;
    while ((status = cache_locate(cache, name, NEWEST, version, &address)) == LASTRO_PENDING)
        if ((status = access_fetch(&draft->access, &address)) != LASTRO_OK)
            return status;
    if (status != LASTRO_OK || *version || !address.block)
        return status;
    *version = cache_ensure(cache, &address);
    return *version ? LASTRO_OK : error_no_memory();
}

/*
 * A page that the draft has made out of a hole goes without trace. A hole over a hole could add
 * nodes to the map, and a removal has no space reserved for that.
 */
static bool take_back(struct draft *draft, struct version *version)
{
    const struct version *older = versions_older(version);
    if (version->generation != draft->access.generation || (older && !older->hole))
        return false;
    struct page_name name = version->name;
    cache_remove(draft->pages->cache, version);
    cache_tidy(draft->pages->cache, name);
    draft->count--;
    return true;
}

/* With neither a buffer nor a place, it is a hole. */
struct content {
    uint8_t *buffer;
    bool verified;
    const uint8_t *place;
};

/* With the cache's mutex held. */
static lastro_status add_version(struct draft *draft, struct page_name name, struct content content)
{
    uint8_t *buffer = content.buffer;
    bool hole = !buffer && !content.place;
    struct cache *cache = draft->pages->cache;
    struct version *older;
    if (is_hasty(draft) && draft->count >= MAX_HASTY_PAGES)
        return LASTRO_PENDING;
    lastro_status status = find_predecessor(draft, name, &older);
    if (status != LASTRO_OK || (hole && (!older || older->hole || take_back(draft, older))))
        return status;

    struct footprint_node *footprint = older && older->footprint
                                           ? footprint_share(older->footprint)
                                           : footprint_add(&cache->footprint, name);
    struct version *version = footprint ? pool_take_version(&cache->pool) : NULL;
    if (!version) {
        footprint_drop(&cache->footprint, footprint);
        cache_tidy(cache, name);
        return error_no_memory();
    }
    version->name = name;
    version->generation = draft->access.generation;
    version->until = NEWEST;
    version->footprint = footprint;
    version->hole = hole;
    version->open = buffer;
    atomic_init(&version->data, buffer);
    atomic_init(&version->verified, content.verified);
    if (content.place) {
        version->placed = true;
        version->block = load_u64(content.place);
        version->checksum = load_u64(content.place + 8);
    } else if (hole) {
        version->unreached_since = draft->unreached_since;
    }
    if (older)
        atomic_init(&version->uses, atomic_load_explicit(&older->uses, memory_order_relaxed));
    if (buffer) {
        list_append(&draft->open, &version->in_queue);
        cache->dirty_count++;
    }
    list_append(&draft->versions, &version->in_unmapped);
    draft->unsettled = true;

    if (older && older->generation == version->generation)
        cache_remove(cache, older);
    else
        draft->count++;
    versions_link(&cache->versions, version);
    return LASTRO_OK;
}

/*
 * The draft's own copy of a page, if that can still be changed. One that was opened with `verify`
 * and is now wanted without, or the reverse, must be copied, so that the version's mark stays true.
 */
static uint8_t *find_open(struct draft *draft, struct page_name name, bool verified)
{
    struct cache *cache = draft->pages->cache;
    reader_enter(draft->access.reader, &cache->readers);
    struct version *version = versions_find(&cache->versions, name, NEWEST);
    bool usable = version && version->open &&
                  atomic_load_explicit(&version->verified, memory_order_relaxed) == verified;
    uint8_t *page = usable ? version->data : NULL;
    access_pause(&draft->access);
    return page;
}

lastro_status draft_edit(struct draft *draft, struct page_name name, page_verify_fn *verify,
                         uint8_t **page)
{
    if ((*page = find_open(draft, name, verify)))
        return LASTRO_OK;

    /* The buffer comes first: taking it may evict the page that is to be copied. */
    struct cache *cache = draft->pages->cache;
    cache_lock(cache);
    lastro_status status = take_buffer(draft, page);
    cache_unlock(cache);
    if (status != LASTRO_OK)
        return status;

    const uint8_t *old;
    status = page_read(&draft->access, name, verify, &old);
    if (status == LASTRO_OK && old)
        memcpy(*page, old, BLOCK_BYTES);
    else if (status == LASTRO_OK)
        memset(*page, 0, BLOCK_BYTES);
    access_pause(&draft->access);

    cache_lock(cache);
    if (status == LASTRO_OK)
        status = add_version(draft, name, (struct content){*page, verify, NULL});
    if (status != LASTRO_OK)
        pool_return_buffer(&cache->pool, *page);
    cache_unlock(cache);
    return status;
}

lastro_status draft_replace(struct draft *draft, struct page_name name, page_verify_fn *verify,
                            uint8_t **page)
{
    struct cache *cache = draft->pages->cache;
    access_pause(&draft->access);
    cache_lock(cache);
    lastro_status status = take_buffer(draft, page);
    if (status == LASTRO_OK &&
        (status = add_version(draft, name, (struct content){*page, verify, NULL})) != LASTRO_OK)
        pool_return_buffer(&cache->pool, *page);
    cache_unlock(cache);
    return status;
}

lastro_status draft_adopt(struct draft *draft, struct page_name first, const uint8_t *places,
                          uint64_t count)
{
    lastro_status status = LASTRO_OK;
    for (uint64_t i = 0; status == LASTRO_OK && i < count; i++, first.number++) {
        access_pause(&draft->access);
        cache_lock(draft->pages->cache);
        status = add_version(draft, first, (struct content){.place = places + i * PLACE_BYTES});
        cache_unlock(draft->pages->cache);
    }
    return status == LASTRO_OK ? draft_settle(draft) : status;
}

lastro_status draft_drop(struct draft *draft, struct page_name name)
{
    if (++draft->holes > draft->most_holes)
        return LASTRO_TOO_LARGE;
    access_pause(&draft->access);
    cache_lock(draft->pages->cache);
    lastro_status status = add_version(draft, name, (struct content){0});
    cache_unlock(draft->pages->cache);
    return status;
}

lastro_status draft_drop_range(struct draft *draft, struct page_name *name, uint64_t end,
                               uint64_t most)
{
    for (;; name->number++) {
        lastro_status status = page_next(&draft->access, name, end);
        if (status != LASTRO_OK || name->number == end || most-- == 0)
            return status;
        if ((status = draft_drop(draft, *name)) != LASTRO_OK)
            return status;
    }
}

/* Hands the open pages to the writeback. Changing one again takes a new copy. */
static void seal(struct draft *draft)
{
    while (!list_is_empty(&draft->open)) {
        struct version *version = container_of(draft->open.next, struct version, in_queue);
        version->open = false;
        cache_enqueue(draft->pages->cache, version, QUEUE_DIRTY);
    }
}

static bool is_too_dirty(const struct draft *draft)
{
    const struct cache *cache = draft->pages->cache;
    return cache->dirty_count > cache->dirty_limit && !draft->pages->read_only;
}

static lastro_status spill(struct draft *draft)
{
    struct cache *cache = draft->pages->cache;
    cache_lock(cache);
    seal(draft);
    cache_unlock(cache);
    bool worked;
    return writeback_clean(draft->pages->writeback, &worked);
}

lastro_status draft_settle(struct draft *draft)
{
    struct cache *cache = draft->pages->cache;
    access_pause(&draft->access);
    while (draft->unsettled) {
        cache_lock(cache);
        if (is_too_dirty(draft))
            aging_collect(cache);
        bool fits = room_suffices(cache, draft->claim);
        bool too_dirty = is_too_dirty(draft);
        cache_unlock(cache);
        if ((!fits || too_dirty) && is_hasty(draft))
            return LASTRO_PENDING;

        lastro_status status = fits ? LASTRO_OK : room_make(draft->pages, draft->claim);
        if (status == LASTRO_OK && too_dirty)
            status = spill(draft);
        if (status != LASTRO_OK)
            return status;
        draft->unsettled = too_dirty;
    }
    return LASTRO_OK;
}

uint64_t draft_publish(struct draft *draft)
{
    struct pages *pages = draft->pages;
    struct cache *cache = pages->cache;
    access_finish(&draft->access, false);
    cache_lock(cache);
    seal(draft);
    list_each (link, &draft->versions) {
        struct version *version = container_of(link, struct version, in_unmapped);
        version->held |= version->placed;
        struct version *older = versions_older(version);
        if (older)
            aging_supersede(cache, older, version);
    }
    list_splice(&cache->unmapped, &draft->versions);
    cache->unmapped_count += draft->count;
    atomic_store(&cache->applied, draft->access.generation);

    aging_collect_if_due(cache);
    writeback_remind(pages->writeback);
    room_note_commit(cache);
    draft->pressed = cache_pressure(cache) > 0;
    draft->crowded = cache->unmapped_count > 2 * cache_most_unmapped(cache);
    if (cache->unmapped_count > cache_most_unmapped(cache))
        checkpoint_request(pages->checkpoint);
    cache_unlock(cache);
    draft->count = 0;
    return draft->access.generation;
}

void draft_discard(struct draft *draft)
{
    struct cache *cache = draft->pages->cache;
    access_finish(&draft->access, false);
    cache_lock(cache);
    while (!list_is_empty(&draft->versions)) {
        struct version *version = container_of(draft->versions.next, struct version, in_unmapped);
        struct page_name name = version->name;
        cache_remove(cache, version);
        cache_tidy(cache, name);
    }
    pool_reclaim(&cache->pool, &cache->readers);
    cache_unlock(cache);
    draft->count = 0;
    draft->unsettled = false;
}
