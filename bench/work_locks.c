/*
 * Taking and releasing a lock, shared or exclusive with equal chance. Each guards a plain counter,
 * which loses additions, or changes under a reader, if the lock does not exclude.
 */
#include <sched.h>
#include <stdlib.h>

#include "bench/fail.h"
#include "bench/noise.h"
#include "bench/worker.h"

/* Two reads in a row leave a writer next to no time to show itself, so a few readers linger. */
enum { LINGER_PERIOD = 4096 };

static void make_counters(struct job *job)
{
    job->shared = allocate_or_fail(job->workload->among * sizeof(uint64_t));
}

static void take_locks(struct worker *worker)
{
    const struct job *job = worker->job;
    const struct engine_locks *locks = job->engine->locks;
    volatile uint64_t *counters = job->shared;
    void *session = job->engine->attach(job->store);
    unsigned reads = 0;
    do {
        uint64_t choice = noise_below(&worker->noise, 2 * (uint64_t)job->workload->among);
        uint64_t name = choice / 2;
        bool exclusive = choice % 2;
        struct stopwatch watch = worker_start(worker);
        locks->acquire(session, name, exclusive);
        uint64_t seen = counters[name];
        if (!exclusive && ++reads % LINGER_PERIOD == 0)
            sched_yield();
        if (exclusive)
            counters[name] = seen + 1;
        else if (counters[name] != seen)
            fail("a shared lock let a writer in");
        locks->release(session, name);
        worker_finish(worker, watch, 1);
        worker->digest += exclusive;
    } while (!worker_is_stopped(worker));
    job->engine->detach(session);
}

static void check_counters(struct job *job)
{
    uint64_t *counters = job->shared;
    uint64_t sum = 0;
    for (unsigned i = 0; i < job->workload->among; i++)
        sum += counters[i];
    if (sum != job->digest)
        fail("an exclusive lock let two writers in");
    free(counters);
}

const struct work work_locks = {make_counters, take_locks, check_counters};
