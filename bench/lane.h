/* A session that does one operation after another. A thread has one, or many on a queue. */
#ifndef BENCH_LANE_H
#define BENCH_LANE_H

#include "bench/change.h"
#include "bench/worker.h"

struct lane {
    struct worker *worker;
    void *session;
    unsigned index; /* within its thread */
    struct stopwatch watch;
    struct change change;
    struct extent extent; /* of the workload's size, if that has one */
};

struct lane_steps {
    void (*choose)(struct lane *lane);
    bool (*advance)(struct lane *lane); /* false if it is pending */
};

/* Returns when the worker has been stopped, and all that was under way is complete. */
void lanes_run(struct worker *worker, struct lane_steps steps);

/* An `advance` that makes the lane's change, and enters it in the worker's accounts. */
bool lane_commit(struct lane *lane);

#endif
