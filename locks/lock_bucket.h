/*
 * The hash table of queues. A bucket is one word that points to a version: all its queues, packed.
 *
 * 1. A published version never changes. A change copies it, edits the copy, and swaps that in with
 *    one compare-and-swap, so there is no half-done state in which a thread could be stopped.
 * 2. A version is read only while pinned, and is reused by whoever drops its last pin once it has
 *    been replaced. A pin never outlasts a call of the lock table.
 */
#ifndef LOCKS_LOCK_BUCKET_H
#define LOCKS_LOCK_BUCKET_H

#include "locks/lock_queue.h"

struct lock_bucket;
struct lock_version;

enum { LOCK_SIZE_CLASSES = 8 };

/* One owner's way into the buckets, with the spare versions that keep it away from malloc. */
struct lock_access {
    struct lock_bucket *buckets;
    struct lock_spares {
        struct lock_version *first;
        size_t count;
    } spares[LOCK_SIZE_CLASSES];
};

/* One lock as it was at one instant. */
struct lock_view {
    const struct lock_queue *queue; /* empty, not NULL, if nobody had asked for the lock */
    size_t grants;                  /* the number made by lock_view_change */
    struct lock_name name;
    struct lock_access *access;
    struct lock_bucket *bucket;
    struct lock_version *version; /* pinned; NULL for an empty bucket */
};

/* NULL if there is no memory. */
struct lock_bucket *lock_buckets_create(void);
/* When no other thread is left: empties the bucket of `name`. */
void lock_buckets_drop(struct lock_bucket *buckets, struct lock_name name);
/* They must be empty. */
void lock_buckets_destroy(struct lock_bucket *buckets);

void lock_access_destroy(struct lock_access *access);
void lock_access_prefetch(const struct lock_access *access, struct lock_name name);

/* Visits every queue, each as it was at one instant, until `visit` fails. */
lastro_status lock_buckets_walk(struct lock_bucket *buckets,
                                lastro_status (*visit)(void *arg, const struct lock_queue *queue),
                                void *arg);

void lock_view_open(struct lock_view *view, struct lock_access *access, struct lock_name name);
void lock_view_close(struct lock_view *view);

/*
 * Publishes the outcome of lock_queue_set, and moves the view on to it. Nothing changes on
 * LASTRO_NO_MEMORY, or on LASTRO_CONFLICT: the view is out of date. Neither sets a message.
 */
lastro_status lock_view_change(struct lock_view *view, struct lock_request request);

#endif
