#include "engine/page/versions.h"

#include "base/error.h"
#include "base/memory.h"

enum { MIN_BUCKETS = 16384 };

lastro_status versions_init(struct versions *versions, size_t expected)
{
    size_t count = MIN_BUCKETS;
    while (count < 2 * expected)
        count *= 2;
    versions->mask = count - 1;
    versions->buckets = memory_map(count * sizeof *versions->buckets);
    return versions->buckets ? LASTRO_OK : error_no_memory();
}

void versions_destroy(struct versions *versions)
{
    memory_unmap(versions->buckets, (versions->mask + 1) * sizeof *versions->buckets);
}

void versions_link(struct versions *versions, struct version *version)
{
    struct bucket *bucket = versions_bucket(versions, version->name);
    versions_hint(bucket, version->data);
    version->link = &bucket->first;
    struct version *next = atomic_load(version->link);
    atomic_store_explicit(&version->next, next, memory_order_relaxed);
    if (next)
        next->link = &version->next;
    atomic_store_explicit(version->link, version, memory_order_release);
}

void versions_unlink(struct version *version)
{
    struct version *next = atomic_load(&version->next);
    if (next)
        next->link = version->link;
    atomic_store_explicit(version->link, next, memory_order_release);
    version->link = NULL;
}
