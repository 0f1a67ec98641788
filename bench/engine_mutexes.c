/*
 * The textbook lock table, to compare Lastro's with: a hash table with a mutex for each stripe.
 * Requests are granted in their order. It has two modes, and looks for no deadlocks.
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench/engine.h"
#include "bench/fail.h"
#include "bench/noise.h"

enum { STRIPES = 1024 };

/* A session is its one request, so nothing is allocated for a lock. */
struct request {
    struct stripe *stripes;
    struct request *next;
    uint64_t name;
    bool exclusive;
    bool granted;
    pthread_cond_t wake;
};

struct stripe {
    _Alignas(128) pthread_mutex_t mutex;
    struct request *first; /* holders and waiters of all its names, the oldest first */
};

static void *open_table(const struct setup *setup)
{
    (void)setup;
    struct stripe *stripes = allocate_or_fail(STRIPES * sizeof *stripes);
    for (size_t i = 0; i < STRIPES; i++)
        pthread_mutex_init(&stripes[i].mutex, NULL);
    return stripes;
}

static void describe(void *stripes, char *text, size_t capacity)
{
    (void)stripes;
    snprintf(text, capacity, "a lock table of %d stripes, each under a mutex", STRIPES);
}

static void *attach(void *stripes)
{
    struct request *request = allocate_or_fail(sizeof *request);
    request->stripes = stripes;
    pthread_cond_init(&request->wake, NULL);
    return request;
}

static void detach(void *self)
{
    struct request *request = self;
    pthread_cond_destroy(&request->wake);
    free(request);
}

static struct stripe *lock_stripe(const struct request *request, uint64_t name)
{
    struct stripe *stripe = &request->stripes[noise_below(&name, STRIPES)];
    pthread_mutex_lock(&stripe->mutex);
    return stripe;
}

static void acquire(void *self, uint64_t name, bool exclusive)
{
    struct request *request = self;
    struct stripe *stripe = lock_stripe(request, name);
    request->next = NULL;
    request->name = name;
    request->exclusive = exclusive;
    request->granted = true;
    struct request **link = &stripe->first;
    for (; *link; link = &(*link)->next)
        if ((*link)->name == name && (exclusive || (*link)->exclusive))
            request->granted = false;
    *link = request;
    while (!request->granted)
        pthread_cond_wait(&request->wake, &stripe->mutex);
    pthread_mutex_unlock(&stripe->mutex);
}

/* The first request for the name may go, and so may all readers that follow only readers. */
static void grant(struct stripe *stripe, uint64_t name)
{
    bool is_first = true;
    for (struct request *request = stripe->first; request; request = request->next) {
        if (request->name != name)
            continue;
        if (!request->granted && (is_first || !request->exclusive)) {
            request->granted = true;
            pthread_cond_signal(&request->wake);
        }
        if (request->exclusive)
            return;
        is_first = false;
    }
}

static void release(void *self, uint64_t name)
{
    struct request *request = self;
    struct stripe *stripe = lock_stripe(request, name);
    struct request **link = &stripe->first;
    while (*link != request)
        link = &(*link)->next;
    *link = request->next;
    grant(stripe, name);
    pthread_mutex_unlock(&stripe->mutex);
}

const struct engine engine_mutexes = {
    .open = open_table,
    .close = free,
    .describe = describe,
    .attach = attach,
    .detach = detach,
    .locks = &(const struct engine_locks){acquire, release},
};
