#include "bench/lane.h"

#include <stdlib.h>

#include "bench/fail.h"

bool lane_commit(struct lane *lane)
{
    struct worker *worker = lane->worker;
    if (!change_advance(&lane->change, worker->job->engine, lane->session))
        return false;
    worker->digest += change_digest(&lane->change);
    worker_add(&worker->stored_bytes, change_bytes(&lane->change));
    return true;
}

static void start_next(struct lane *lane, struct lane_steps steps)
{
    steps.choose(lane);
    lane->watch = worker_start(lane->worker);
}

/* Goes on until an operation is pending, or, returning true, until the worker is stopped. */
static bool drive(struct lane *lane, struct lane_steps steps)
{
    while (steps.advance(lane)) {
        worker_finish(lane->worker, lane->watch, 1);
        if (worker_is_stopped(lane->worker))
            return true;
        start_next(lane, steps);
    }
    return false;
}

static void open_lane(struct lane *lane, struct worker *worker, unsigned index, void *queue)
{
    const struct job *job = worker->job;
    *lane = (struct lane){.worker = worker, .index = index};
    lane->session = queue ? job->engine->queue->attach(job->store, queue, lane)
                          : job->engine->attach(job->store);
    if (job->workload->extent_bytes)
        lane->extent = extent_make(job->workload->extent_bytes);
}

void lanes_run(struct worker *worker, struct lane_steps steps)
{
    const struct engine *engine = worker->job->engine;
    unsigned in_flight = worker->job->workload->in_flight;
    unsigned count = in_flight ? in_flight : 1;
    void *queue = in_flight ? engine->queue->open(worker->job->store) : NULL;
    struct lane *lanes = allocate_or_fail(count * sizeof *lanes);
    void **ready = allocate_or_fail(count * sizeof *ready);

    unsigned finished = 0;
    for (unsigned i = 0; i < count; i++) {
        open_lane(&lanes[i], worker, i, queue);
        start_next(&lanes[i], steps);
        finished += drive(&lanes[i], steps);
    }
    while (finished < count) {
        size_t woken = engine->queue->wait(queue, ready, count);
        for (size_t i = 0; i < woken; i++)
            finished += drive(ready[i], steps);
    }

    for (unsigned i = 0; i < count; i++) {
        engine->detach(lanes[i].session);
        free(lanes[i].extent.data);
    }
    if (queue)
        engine->queue->close(queue);
    free(ready);
    free(lanes);
}
