/*
 * The version table: a hash table that is read with no lock, and changed under the cache's mutex.
 *
 * 1. A page's versions stand in their bucket newest first.
 * 2. A version that is unlinked keeps its `next`, so a reader that stands on it goes on.
 * 3. While a page has a version here, it also has every older one that a snapshot sees, unless that
 *    is a hole, and every newer one. So the first that is not too new is the right one.
 */
#ifndef ENGINE_PAGE_VERSIONS_H
#define ENGINE_PAGE_VERSIONS_H

#include <stdatomic.h>

#include "base/list.h"
#include "engine/page/name.h"

#define NEWEST UINT64_MAX

enum version_queue { QUEUE_NONE, QUEUE_PROBATION, QUEUE_MAIN, QUEUE_DIRTY };

enum { VERSION_MAX_USES = 3 };

struct version {
    /* All that a reader looks at is in the first cache line. */
    _Alignas(CACHE_LINE_BYTES) _Atomic(struct version *) next;
    struct page_name name;
    uint64_t generation;
    _Atomic(uint8_t *) data; /* NULL in a hole, and in a stub: a version that is not cached */
    _Atomic uint8_t uses;
    atomic_bool verified; /* its owner has checked its structure */
    bool hole;

    bool open;        /* the draft may still change it */
    bool mapped : 1;  /* a checkpoint has put it in the page map */
    bool held : 1;    /* its block is held for it */
    bool writing : 1; /* the writeback has it, and disposes of it if it dies meanwhile */
    bool placed : 1;  /* it was written before its commit, and the log has only its address */
    uint8_t queue;    /* an enum version_queue */
    _Atomic(struct version *) *link; /* what points to it; NULL once it is unlinked */
    uint64_t until;                  /* its successor's generation, or NEWEST */

    uint64_t block; /* 0 until it is written */
    union {
        uint64_t checksum;
        uint64_t unreached_since; /* of a hole: as in its draft */
    };
    struct footprint_node *footprint; /* while it is unmapped or superseded */
    struct list in_queue;
    struct list in_unmapped;    /* the draft's list, then the cache's, then a checkpoint's */
    struct version *next_aging; /* superseded, then kept for a reader, then retired, then free */
};
_Static_assert(sizeof(struct version) == 2 * CACHE_LINE_BYTES, "a stub is small");

struct bucket {
    _Atomic(struct version *) first;
    /* The bytes that last came to one of its versions. It may be stale, and is only prefetched. */
    _Atomic(const uint8_t *) hint;
};

struct versions {
    struct bucket *buckets;
    size_t mask;
};

/* The first version from `version` on that a generation sees, or NULL. */
static inline struct version *versions_scan(struct version *version, struct page_name name,
                                            uint64_t generation)
{
    while (version && !(name_equals(version->name, name) && version->generation <= generation))
        version = atomic_load(&version->next);
    return version;
}

static inline struct bucket *versions_bucket(const struct versions *versions, struct page_name name)
{
    return &versions->buckets[name_hash(name) & versions->mask];
}

static inline struct version *versions_find(const struct versions *versions, struct page_name name,
                                            uint64_t generation)
{
    return versions_scan(atomic_load(&versions_bucket(versions, name)->first), name, generation);
}

static inline void versions_hint(struct bucket *bucket, const uint8_t *data)
{
    atomic_store_explicit(&bucket->hint, data, memory_order_relaxed);
}

static inline struct version *versions_older(const struct version *version)
{
    return versions_scan(atomic_load(&version->next), version->name, NEWEST);
}

/* The count stops rising, so the hits on a busy page write nothing. */
static inline void versions_touch(struct version *version)
{
    uint8_t uses = atomic_load_explicit(&version->uses, memory_order_relaxed);
    if (uses < VERSION_MAX_USES)
        atomic_store_explicit(&version->uses, uses + 1, memory_order_relaxed);
}

lastro_status versions_init(struct versions *versions, size_t expected);
void versions_destroy(struct versions *versions);
/* Adds the newest version of its page. */
void versions_link(struct versions *versions, struct version *version);
void versions_unlink(struct version *version);

#endif
