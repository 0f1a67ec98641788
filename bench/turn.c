#include "bench/turn.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "bench/clock.h"
#include "bench/fail.h"
#include "bench/noise.h"

/* The untimed start of a turn, as a share of its timed part. */
static const double warm_up_share = 0.25;

struct thread {
    pthread_t id;
    struct worker *worker;
};

/* The operations done up to a moment. */
struct sample {
    double seconds;
    uint64_t operations;
};

static struct sample take_sample(const struct thread *threads, unsigned count)
{
    struct sample sample = {.seconds = clock_seconds()};
    for (unsigned i = 0; i < count; i++)
        sample.operations += atomic_load(&threads[i].worker->operations);
    return sample;
}

static double rate_since(struct sample start, const struct thread *threads, unsigned count)
{
    struct sample end = take_sample(threads, count);
    return (double)(end.operations - start.operations) / (end.seconds - start.seconds);
}

static void sleep_for(double seconds)
{
    struct timespec left = {.tv_sec = (time_t)seconds};
    left.tv_nsec = (long)((seconds - (double)left.tv_sec) * 1e9);
    while (nanosleep(&left, &left) != 0)
        continue;
}

static void *work(void *arg)
{
    struct worker *worker = arg;
    worker->workload->work(worker);
    return NULL;
}

static void start_thread(struct thread *thread, struct turn *turn, void *store)
{
    thread->worker = allocate_or_fail(sizeof *thread->worker);
    *thread->worker = (struct worker){
        .workload = turn->workload,
        .engine = turn->engine,
        .store = store,
        .rows = turn->rows,
        .noise = noise_next(&turn->seed),
    };
    int error = pthread_create(&thread->id, NULL, work, thread->worker);
    if (error)
        fail("cannot start a thread: %s", strerror(error));
}

/* Times a stretch in which all threads are at full speed, and then stops them. */
static double time_steady_state(const struct thread *threads, unsigned count, double seconds)
{
    sleep_for(seconds * warm_up_share);
    struct sample start = take_sample(threads, count);
    sleep_for(seconds);
    double rate = rate_since(start, threads, count);
    for (unsigned i = 0; i < count; i++)
        atomic_store(&threads[i].worker->stop, true);
    return rate;
}

static void measure(struct turn *turn, void *store)
{
    unsigned count = turn->workload->threads;
    struct thread *threads = allocate_or_fail(count * sizeof *threads);
    struct sample start = take_sample(threads, 0);
    for (unsigned i = 0; i < count; i++)
        start_thread(&threads[i], turn, store);

    if (!turn->workload->loads)
        turn->rate = time_steady_state(threads, count, turn->seconds);
    for (unsigned i = 0; i < count; i++)
        pthread_join(threads[i].id, NULL);
    if (turn->workload->loads)
        turn->rate = rate_since(start, threads, count);

    for (unsigned i = 0; i < count; i++) {
        turn->digest += threads[i].worker->digest;
        free(threads[i].worker);
    }
    free(threads);
}

/* Reads and checks every row, which also brings them all into the engine's cache. */
static void audit(const struct turn *turn, void *store, const char *when)
{
    char first[KEY_BYTES];
    row_make_key(first, 0);
    struct reader reader = {.thorough = true};
    void *session = turn->engine->attach(store);
    turn->engine->scan(session, first, UINT64_MAX, &reader);
    turn->engine->detach(session);
    reader_finish(&reader, turn->rows);
    if (reader.digest != turn->digest)
        fail("%s, the balances are not those that the acknowledged commits give", when);
}

/* Room for half-empty pages, for old versions of them, and for an engine's fixed needs. */
static uint64_t memory_bytes(uint64_t rows)
{
    uint64_t mib = 32 + (4 * rows * sizeof(struct row) >> 20);
    return mib << 20;
}

void turn_take(struct turn *turn)
{
    void *store = turn->engine->open(turn->folder, memory_bytes(turn->rows));
    turn->engine->describe(store, turn->description, sizeof turn->description);
    if (!turn->workload->loads)
        audit(turn, store, "on reopening");
    measure(turn, store);
    audit(turn, store, "after the work");
    turn->engine->close(store);
}
