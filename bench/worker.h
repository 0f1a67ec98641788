/* The threads of a turn: what they share, and how each counts and times its operations. */
#ifndef BENCH_WORKER_H
#define BENCH_WORKER_H

#include <stdatomic.h>

#include "bench/clock.h"
#include "bench/histogram.h"
#include "bench/workload.h"

/* The phase rises by one when a checkpoint starts or ends, so it is even during one. */
enum { PHASE_WARMING_UP, PHASE_TIMED };

/* Of a quick workload, one operation in so many is timed. */
enum { WORKER_QUICK_PERIOD = 61 };

struct job {
    const struct workload *workload;
    const struct engine *engine;
    void *store;
    bool is_repeat;
    uint64_t rows;
    uint64_t digest; /* that the table must have, whenever no worker is running */
    void *shared;    /* the work's own */
    /* Set by the thread that keeps the time. */
    atomic_uint phase;
    atomic_bool stop;
};

struct worker {
    struct job *job;
    unsigned index;
    uint64_t noise;
    uint64_t digest;  /* what its acknowledged commits have added to the table's */
    unsigned untimed; /* operations to go until the next that is timed */
    /* Read by the thread that keeps the time. */
    _Atomic uint64_t operations;
    _Atomic uint64_t stored_bytes;
    struct histogram latencies;
    struct histogram checkpoint_latencies; /* of those that met one; they are not in the above */
};

struct stopwatch {
    uint64_t start_ns; /* 0: this operation is not timed */
    unsigned phase;
};

static inline bool worker_is_stopped(const struct worker *worker)
{
    return atomic_load_explicit(&worker->job->stop, memory_order_relaxed);
}

static inline unsigned worker_phase(const struct worker *worker)
{
    return atomic_load_explicit(&worker->job->phase, memory_order_relaxed);
}

/* There is one writer, so a locked addition, which would slow the fastest reads, is not needed. */
static inline void worker_add(_Atomic uint64_t *counter, uint64_t amount)
{
    amount += atomic_load_explicit(counter, memory_order_relaxed);
    atomic_store_explicit(counter, amount, memory_order_relaxed);
}

static inline struct stopwatch worker_start(struct worker *worker)
{
    if (worker->untimed > 0) {
        worker->untimed--;
        return (struct stopwatch){0};
    }
    worker->untimed = worker->job->workload->is_quick ? WORKER_QUICK_PERIOD - 1 : 0;
    return (struct stopwatch){clock_nanoseconds(), worker_phase(worker)};
}

static inline void worker_finish(struct worker *worker, struct stopwatch watch, uint64_t operations)
{
    worker_add(&worker->operations, operations);
    if (!watch.start_ns)
        return;
    unsigned phase = worker_phase(worker);
    if (phase == PHASE_WARMING_UP)
        return;
    bool met_checkpoint = phase % 2 == 0 || (phase > PHASE_TIMED && phase != watch.phase);
    histogram_record(met_checkpoint ? &worker->checkpoint_latencies : &worker->latencies,
                     clock_nanoseconds() - watch.start_ns);
}

#endif
