#include "bench/workload.h"

#include <stdlib.h>

#include "bench/fail.h"
#include "bench/noise.h"

enum { HOT_ROWS = 10, SCAN_ROWS = 100, LOAD_ROWS_PER_COMMIT = 1000, MAX_AMOUNT = 100 };
_Static_assert((int)WORKLOAD_MIN_ROWS >= SCAN_ROWS, "a scan must fit in the table");

static bool stopped(const struct worker *worker)
{
    return atomic_load_explicit(&worker->stop, memory_order_relaxed);
}

/* There is one writer, so a locked addition, which would slow the fastest reads, is not needed. */
static void count(struct worker *worker, uint64_t operations)
{
    operations += atomic_load_explicit(&worker->operations, memory_order_relaxed);
    atomic_store_explicit(&worker->operations, operations, memory_order_relaxed);
}

/* ---- Changes ---- */

static struct change choose_update(struct worker *worker)
{
    return (struct change){.entries = {{noise_below(&worker->noise, worker->rows), 1}}, .count = 1};
}

/*
 * Picks two of `accounts` rows. They are spread evenly over the table, so that an engine that locks
 * pages does not find them all in one, and taken in key order, as a careful program would.
 */
static struct change transfer_among(struct worker *worker, uint64_t accounts)
{
    uint64_t from = noise_below(&worker->noise, accounts);
    uint64_t to = (from + 1 + noise_below(&worker->noise, accounts - 1)) % accounts;
    int64_t amount = 1 + (int64_t)noise_below(&worker->noise, MAX_AMOUNT);
    uint64_t stride = worker->rows / accounts;
    struct change change = {.count = 2};
    change.entries[from > to] = (struct entry){from * stride, -amount};
    change.entries[to > from] = (struct entry){to * stride, amount};
    return change;
}

static struct change choose_transfer(struct worker *worker)
{
    return transfer_among(worker, worker->rows);
}

static struct change choose_hot_transfer(struct worker *worker)
{
    return transfer_among(worker, HOT_ROWS);
}

/* A session that makes one change after another. */
struct lane {
    void *session;
    struct change change;
};

/* Goes on until a change is pending, or, returning true, until the worker is stopped. */
static bool drive(struct worker *worker, struct lane *lane)
{
    while (change_advance(&lane->change, worker->engine, lane->session)) {
        worker->digest += change_digest(&lane->change);
        count(worker, 1);
        if (stopped(worker))
            return true;
        lane->change = worker->workload->choose(worker);
    }
    return false;
}

static void change_rows(struct worker *worker)
{
    struct lane lane = {worker->engine->attach(worker->store), worker->workload->choose(worker)};
    drive(worker, &lane);
    worker->engine->detach(lane.session);
}

static void change_rows_on_queue(struct worker *worker)
{
    const struct engine_queue *queues = worker->engine->queue;
    size_t depth = worker->workload->in_flight;
    struct lane *lanes = allocate_or_fail(depth * sizeof *lanes);
    void **ready = allocate_or_fail(depth * sizeof *ready);
    void *queue = queues->open(worker->store);

    size_t finished = 0;
    for (struct lane *lane = lanes; lane < lanes + depth; lane++) {
        lane->session = queues->attach(worker->store, queue, lane);
        lane->change = worker->workload->choose(worker);
        finished += drive(worker, lane);
    }
    while (finished < depth) {
        size_t woken = queues->wait(queue, ready, depth);
        for (size_t i = 0; i < woken; i++)
            finished += drive(worker, ready[i]);
    }

    for (size_t i = 0; i < depth; i++)
        worker->engine->detach(lanes[i].session);
    queues->close(queue);
    free(ready);
    free(lanes);
}

/* ---- Reads ---- */

static void read_runs(struct worker *worker, uint64_t length)
{
    const struct engine *engine = worker->engine;
    void *session = engine->attach(worker->store);
    while (!stopped(worker)) {
        uint64_t first = noise_below(&worker->noise, worker->rows - length + 1);
        char key[KEY_BYTES];
        row_make_key(key, first);
        struct reader reader = {.next = first};
        if (length == 1)
            engine->read(session, key, &reader);
        else
            engine->scan(session, key, length, &reader);
        reader_finish(&reader, first + length);
        count(worker, 1);
    }
    engine->detach(session);
}

static void read_rows(struct worker *worker)
{
    read_runs(worker, 1);
}

static void scan_rows(struct worker *worker)
{
    read_runs(worker, SCAN_ROWS);
}

/* ---- Loading ---- */

static void load_rows(struct worker *worker)
{
    struct row *batch = allocate_or_fail(LOAD_ROWS_PER_COMMIT * sizeof *batch);
    void *session = worker->engine->attach(worker->store);
    for (uint64_t number = 0; number < worker->rows;) {
        size_t filled = 0;
        while (filled < LOAD_ROWS_PER_COMMIT && number < worker->rows)
            row_make(&batch[filled++], number++, 0);
        worker->engine->append(session, batch, filled);
        count(worker, filled);
    }
    worker->engine->detach(session);
    free(batch);
}

const struct workload workloads[] = {
    {"update", "Update, 1 thread", 1, .work = change_rows, .choose = choose_update},
    {"update-32", "Update, 32 threads", 32, .work = change_rows, .choose = choose_update},
    {"queue", "Update, 256 on a queue", 1, .in_flight = 256, .work = change_rows_on_queue,
     .choose = choose_update},
    {"transfer", "Transfer, 32 threads", 32, .work = change_rows, .choose = choose_transfer},
    {"hot", "Transfer, 10 hot rows", 32, .work = change_rows, .choose = choose_hot_transfer},
    {"read", "Read, 2 threads", 2, .work = read_rows},
    {"scan", "Scan 100, 2 threads", 2, .work = scan_rows},
    {"load", "Load in key order", 1, .loads = true, .work = load_rows},
};
_Static_assert(sizeof workloads / sizeof *workloads == WORKLOAD_COUNT, "count the workloads");

const struct workload *const workload_load = &workloads[WORKLOAD_COUNT - 1];
