/*
 * Pins are a split reference count. They are taken in the top bits of the bucket's word, so that
 * one addition both finds the version and pins it, and are dropped in the version's `balance`.
 * Whoever replaces the version moves the bucket's count there too, and adds REPLACED. The balance
 * is thus exactly REPLACED when, and only when, nobody can reach the version any more.
 *
 * Both counts wrap around, which is harmless while fewer than 65,536 threads pin one version.
 */
#include "locks/lock_bucket.h"

#include <assert.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "base/memory.h"
#include "locks/lock_name.h"

#ifndef LOCK_BUCKETS
#define LOCK_BUCKETS (1 << 18)
#endif

#define ONE_PIN (UINT64_C(1) << 48)
#define ADDRESS_MASK (ONE_PIN - 1)
#define REPLACED UINT64_C(1)

/* Each size class is twice the one before, and an owner keeps so many bytes of each. */
enum { SMALLEST_BYTES = 64, SPARE_BYTES = SMALLEST_BYTES << (LOCK_SIZE_CLASSES - 1) };

struct lock_bucket {
    _Atomic uint64_t word;
};

struct lock_version {
    union {
        _Atomic uint64_t balance;
        struct lock_version *next_spare;
    };
    uint32_t size_class; /* LOCK_SIZE_CLASSES if too large to keep as a spare */
    uint32_t queue_bytes;
    _Alignas(struct lock_queue) char queues[];
};

static_assert(sizeof(struct lock_version) + sizeof(struct lock_queue) +
                      sizeof(struct lock_request) <=
                  SMALLEST_BYTES,
              "a lock with one holder takes the smallest version");

static const struct lock_queue no_queue;

static size_t class_bytes(uint32_t size_class)
{
    return (size_t)SMALLEST_BYTES << size_class;
}

static struct lock_version *version_take(struct lock_access *access, size_t queue_bytes)
{
    size_t bytes = sizeof(struct lock_version) + queue_bytes;
    uint32_t size_class = 0;
    while (size_class < LOCK_SIZE_CLASSES && class_bytes(size_class) < bytes)
        size_class++;

    struct lock_version *version;
    if (size_class < LOCK_SIZE_CLASSES && access->spares[size_class].first) {
        version = access->spares[size_class].first;
        access->spares[size_class].first = version->next_spare;
        access->spares[size_class].count--;
    } else {
        version = malloc(max_u64(bytes, class_bytes(size_class)));
        if (!version)
            return NULL;
        assert((uintptr_t)version <= ADDRESS_MASK);
    }
    *version = (struct lock_version){.size_class = size_class};
    return version;
}

static void version_give_back(struct lock_access *access, struct lock_version *version)
{
    uint32_t size_class = version->size_class;
    if (size_class == LOCK_SIZE_CLASSES ||
        access->spares[size_class].count * class_bytes(size_class) >= SPARE_BYTES) {
        free(version);
        return;
    }
    version->next_spare = access->spares[size_class].first;
    access->spares[size_class].first = version;
    access->spares[size_class].count++;
}

static void version_settle(struct lock_access *access, struct lock_version *version,
                           uint64_t amount)
{
    if (version && atomic_fetch_add(&version->balance, amount) + amount == REPLACED)
        version_give_back(access, version);
}

static struct lock_version *version_in(uint64_t word)
{
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): the address shares its word with a count */
    return (struct lock_version *)(uintptr_t)(word & ADDRESS_MASK);
}

static const struct lock_queue *version_find(const struct lock_version *version,
                                             struct lock_name name)
{
    for (size_t at = 0; version && at < version->queue_bytes;) {
        const struct lock_queue *queue = (const struct lock_queue *)(version->queues + at);
        if (lock_name_equals(queue->name, name))
            return queue;
        at += lock_queue_bytes(queue->count);
    }
    return &no_queue;
}

static void version_append(struct lock_version *version, const void *from, const void *to)
{
    size_t bytes = (size_t)((const char *)to - (const char *)from);
    bytes_copy(version->queues + version->queue_bytes, (lastro_bytes){from, bytes});
    version->queue_bytes += bytes;
}

static struct lock_bucket *bucket_of(struct lock_bucket *buckets, struct lock_name name)
{
    return &buckets[lock_name_hash(name) % LOCK_BUCKETS];
}

struct lock_bucket *lock_buckets_create(void)
{
    return memory_map(LOCK_BUCKETS * sizeof(struct lock_bucket));
}

void lock_buckets_drop(struct lock_bucket *buckets, struct lock_name name)
{
    free(version_in(atomic_exchange(&bucket_of(buckets, name)->word, 0)));
}

void lock_buckets_destroy(struct lock_bucket *buckets)
{
    memory_unmap(buckets, LOCK_BUCKETS * sizeof *buckets);
}

void lock_access_destroy(struct lock_access *access)
{
    for (size_t size_class = 0; size_class < LOCK_SIZE_CLASSES; size_class++) {
        struct lock_version *spare = access->spares[size_class].first;
        while (spare) {
            struct lock_version *next = spare->next_spare;
            free(spare);
            spare = next;
        }
    }
}

lastro_status lock_buckets_walk(struct lock_bucket *buckets,
                                lastro_status (*visit)(void *arg, const struct lock_queue *queue),
                                void *arg)
{
    struct lock_access access = {.buckets = buckets};
    lastro_status status = LASTRO_OK;
    for (size_t i = 0; i < LOCK_BUCKETS && status == LASTRO_OK; i++) {
        if (!version_in(atomic_load(&buckets[i].word)))
            continue;
        struct lock_version *version = version_in(atomic_fetch_add(&buckets[i].word, ONE_PIN));
        for (size_t at = 0; version && at < version->queue_bytes && status == LASTRO_OK;) {
            const struct lock_queue *queue = (const struct lock_queue *)(version->queues + at);
            status = visit(arg, queue);
            at += lock_queue_bytes(queue->count);
        }
        version_settle(&access, version, -ONE_PIN);
    }
    lock_access_destroy(&access);
    return status;
}

void lock_access_prefetch(const struct lock_access *access, struct lock_name name)
{
    __builtin_prefetch(bucket_of(access->buckets, name), 1);
}

void lock_view_open(struct lock_view *view, struct lock_access *access, struct lock_name name)
{
    struct lock_bucket *bucket = bucket_of(access->buckets, name);
    /* A pin on an empty bucket is never dropped: the next version starts a count of its own. */
    struct lock_version *version = version_in(atomic_fetch_add(&bucket->word, ONE_PIN));
    *view = (struct lock_view){
        .queue = version_find(version, name),
        .name = name,
        .access = access,
        .bucket = bucket,
        .version = version,
    };
}

void lock_view_close(struct lock_view *view)
{
    version_settle(view->access, view->version, -ONE_PIN);
}

/* Starts a version with the other queues of the view's bucket, and room for its own to follow. */
static struct lock_version *draft_without_queue(const struct lock_view *view, size_t requests)
{
    const struct lock_version *old = view->version;
    if (!old)
        return version_take(view->access, lock_queue_bytes(requests));

    const char *end = old->queues + old->queue_bytes;
    const char *own = view->queue->count ? (const char *)view->queue : end;
    size_t own_bytes = view->queue->count ? lock_queue_bytes(view->queue->count) : 0;
    struct lock_version *draft =
        version_take(view->access, old->queue_bytes - own_bytes + lock_queue_bytes(requests));
    if (draft) {
        version_append(draft, old->queues, own);
        version_append(draft, own + own_bytes, end);
    }
    return draft;
}

/* Trades the view's pin for one on `draft`. The pin keeps the old address from coming back. */
static bool publish(struct lock_view *view, struct lock_version *draft)
{
    uint64_t word = atomic_load(&view->bucket->word);
    do
        if (version_in(word) != view->version)
            return false;
    while (!atomic_compare_exchange_weak(&view->bucket->word, &word, (uintptr_t)draft + ONE_PIN));

    uint64_t pins = word & ~ADDRESS_MASK;
    version_settle(view->access, view->version, pins - ONE_PIN + REPLACED);
    view->version = draft;
    return true;
}

lastro_status lock_view_change(struct lock_view *view, struct lock_request request)
{
    size_t count = view->queue->count;
    struct lock_version *draft = draft_without_queue(view, count + !lock_request_is_empty(request));
    if (!draft)
        return LASTRO_NO_MEMORY;

    struct lock_queue *queue = (struct lock_queue *)(draft->queues + draft->queue_bytes);
    memcpy(queue, view->queue, lock_queue_bytes(count));
    queue->name = view->name;
    size_t grants = lock_queue_set(queue, request);
    const struct lock_queue *outcome = queue->count ? queue : &no_queue;
    if (queue->count)
        draft->queue_bytes += lock_queue_bytes(queue->count);

    struct lock_version *successor = draft->queue_bytes ? draft : NULL;
    bool published = publish(view, successor);
    if (!published || !successor)
        version_give_back(view->access, draft);
    if (!published)
        return LASTRO_CONFLICT;
    view->queue = outcome;
    view->grants = grants;
    return LASTRO_OK;
}
