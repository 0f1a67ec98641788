#include "engine/page/aging.h"

enum { COLLECTION_BATCH = 32 };

static void push(struct version **list, struct version *version)
{
    version->next_aging = *list;
    *list = version;
}

static struct version *pop(struct version **list)
{
    struct version *version = *list;
    if (version)
        *list = version->next_aging;
    return version;
}

void aging_supersede(struct cache *cache, struct version *version, struct version *successor)
{
    version->until = successor->generation;
    if (!version->footprint)
        version->footprint = footprint_share(successor->footprint);
    /* A checkpoint that has begun keeps its own. None that begins later will see this one. */
    if (version->generation > cache->cut) {
        list_remove(&version->in_unmapped);
        /* A placed one goes on counting: only a checkpoint frees it. */
        cache->unmapped_count -= !version->placed;
    }
    version->next_aging = NULL;
    *cache->superseded_tail = version;
    cache->superseded_tail = &version->next_aging;
    cache->superseded_since_collection++;
}

static bool is_needed(const struct cache *cache, const struct reader *holder,
                      const struct version *version)
{
    if (holder->seen_snapshot < version->generation || holder->seen_snapshot >= version->until)
        return false;
    const struct version *next = versions_find(&cache->versions, version->name, version->until);
    bool was_swept = next->generation == version->until && next->hole && next->unreached_since;
    return holder->is_exact || !was_swept || holder->seen_snapshot < next->unreached_since;
}

/* Leaves a superseded version with whoever needs it, or else removes it. */
static void judge(struct cache *cache, struct reader *holders, struct version *version)
{
    if (version->placed && version->generation > cache->rooted) {
        push(&cache->in_log, version);
        return;
    }
    for (struct reader *holder = holders; holder; holder = holder->next_holder) {
        if (is_needed(cache, holder, version)) {
            bool pins = !holder->is_firm && !version->hole;
            holder->kept_pages += pins;
            cache->pinned_pages += pins;
            push(&holder->kept, version);
            return;
        }
    }
    struct page_name name = version->name;
    cache_remove(cache, version);
    cache_tidy(cache, name);
}

/* Links the readers that hold a snapshot, and takes back what those who moved on had kept. */
static struct reader *survey(struct cache *cache, struct version **released)
{
    struct reader *holders = NULL;
    for (struct reader *reader = cache->readers.first; reader; reader = reader->next) {
        uint64_t snapshot = atomic_load(&reader->snapshot);
        if (snapshot < cache->expired_below && !reader->is_firm)
            snapshot = NO_SNAPSHOT;
        if (snapshot != reader->seen_snapshot) {
            reader->seen_snapshot = snapshot;
            cache->pinned_pages -= reader->kept_pages;
            reader->kept_pages = 0;
            for (struct version *version; (version = pop(&reader->kept));)
                push(released, version);
        }
        bool repeats = holders && holders->seen_snapshot == snapshot && !reader->is_exact;
        if (snapshot != NO_SNAPSHOT && !repeats) {
            reader->next_holder = holders;
            holders = reader;
        }
    }
    return holders;
}

static void collect(struct cache *cache, struct version *released)
{
    /* Read first: a snapshot that the survey misses is at least this new. */
    uint64_t acknowledged = atomic_load(&cache->acknowledged);
    struct reader *holders = survey(cache, &released);
    for (struct version *version; (version = pop(&released));)
        judge(cache, holders, version);
    while (cache->superseded && cache->superseded->until <= acknowledged)
        judge(cache, holders, pop(&cache->superseded));
    if (!cache->superseded)
        cache->superseded_tail = &cache->superseded;
    cache->superseded_since_collection = 0;
    pool_reclaim(&cache->pool, &cache->readers);
}

uint64_t aging_snapshots(const struct cache *cache, uint64_t *oldest)
{
    uint64_t count = 0;
    *oldest = NO_SNAPSHOT;
    for (const struct reader *reader = cache->readers.first; reader; reader = reader->next) {
        if (reader->is_firm || reader->seen_snapshot == NO_SNAPSHOT)
            continue;
        *oldest = min_u64(*oldest, reader->seen_snapshot);
        count++;
    }
    return count;
}

/* One that pins a page is older than what is acknowledged, so no new snapshot starts expired. */
bool aging_expire(struct cache *cache)
{
    uint64_t oldest;
    if (!cache->pinned_pages)
        return false;
    aging_snapshots(cache, &oldest);
    atomic_store(&cache->expired_below, oldest + 1);
    for (const struct reader *reader = cache->readers.first; reader; reader = reader->next)
        cache->expiries += !reader->is_firm && reader->seen_snapshot == oldest;
    collect(cache, NULL);
    return true;
}

static void collect_within_limit(struct cache *cache, struct version *released)
{
    collect(cache, released);
    while (cache->pinned_pages > cache->most_pinned_pages)
        aging_expire(cache);
}

void aging_collect(struct cache *cache)
{
    collect_within_limit(cache, NULL);
}

void aging_collect_if_due(struct cache *cache)
{
    if (cache->superseded_since_collection >= max_u64(COLLECTION_BATCH, cache->readers.count / 2))
        aging_collect(cache);
}

void aging_note_root(struct cache *cache, uint64_t generation)
{
    struct version *released = cache->in_log;
    cache->in_log = NULL;
    cache->rooted = generation;
    collect_within_limit(cache, released);
}
