/* The work that is measured. It is the same code for every engine. */
#ifndef BENCH_WORKLOAD_H
#define BENCH_WORKLOAD_H

#include <stdatomic.h>

#include "bench/change.h"

/* One thread's part in a workload. */
struct worker {
    const struct workload *workload;
    const struct engine *engine;
    void *store;
    uint64_t rows;
    uint64_t noise;
    atomic_bool stop;            /* set by the thread that keeps the time... */
    _Atomic uint64_t operations; /* ...which also reads this */
    uint64_t digest;             /* what its acknowledged commits have added to the table's */
};

struct workload {
    const char *name; /* on the command line */
    const char *title;
    unsigned threads;
    unsigned in_flight; /* for each thread, on a queue; 0: the thread blocks */
    bool loads;         /* fills an empty store and ends; the others go on until they are stopped */
    void (*work)(struct worker *worker);
    struct change (*choose)(struct worker *worker); /* for those that change rows */
};

enum { WORKLOAD_COUNT = 8, WORKLOAD_MIN_ROWS = 100 };
extern const struct workload workloads[];
/* The one that loads. */
extern const struct workload *const workload_load;

static inline bool workload_suits(const struct workload *workload, const struct engine *engine)
{
    return workload->in_flight == 0 || engine->queue;
}

#endif
