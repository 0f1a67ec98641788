/* Updates, transfers, reads, scans and the load. Rows are chosen uniformly. */
#include <stdlib.h>

#include "bench/audit.h"
#include "bench/fail.h"
#include "bench/lane.h"
#include "bench/noise.h"

enum { SCAN_ROWS = 100, LOAD_ROWS_PER_COMMIT = 1000, MAX_AMOUNT = 100 };
_Static_assert((int)WORKLOAD_MIN_ROWS >= SCAN_ROWS, "a scan must fit in the table");

/* ---- Changes ---- */

static void choose_row(struct lane *lane)
{
    uint64_t number = noise_below(&lane->worker->noise, lane->worker->job->rows);
    lane->change = (struct change){.entries = {{number, 1}}, .count = 1};
}

/*
 * The accounts are spread evenly over the table, so that an engine that locks pages does not find
 * them all in one. The two are taken in key order, as a careful program would.
 */
static void choose_transfer(struct lane *lane)
{
    const struct job *job = lane->worker->job;
    uint64_t *noise = &lane->worker->noise;
    uint64_t accounts = job->workload->among ? job->workload->among : job->rows;
    uint64_t from = noise_below(noise, accounts);
    uint64_t to = (from + 1 + noise_below(noise, accounts - 1)) % accounts;
    int64_t amount = 1 + (int64_t)noise_below(noise, MAX_AMOUNT);
    uint64_t stride = job->rows / accounts;
    lane->change = (struct change){.count = 2};
    lane->change.entries[from > to] = (struct entry){from * stride, -amount};
    lane->change.entries[to > from] = (struct entry){to * stride, amount};
}

static void update_rows(struct worker *worker)
{
    lanes_run(worker, (struct lane_steps){choose_row, lane_commit});
}

static void transfer_amounts(struct worker *worker)
{
    lanes_run(worker, (struct lane_steps){choose_transfer, lane_commit});
}

const struct work work_update = {.run = update_rows, .verify = audit_balances};
const struct work work_transfer = {.run = transfer_amounts, .verify = audit_balances};

/* ---- Reads ---- */

static void read_runs(struct worker *worker, uint64_t length)
{
    const struct engine *engine = worker->job->engine;
    void *session = engine->attach(worker->job->store);
    while (!worker_is_stopped(worker)) {
        uint64_t first = noise_below(&worker->noise, worker->job->rows - length + 1);
        char key[KEY_BYTES];
        row_make_key(key, first);
        struct reader reader = {.next = first};
        struct stopwatch watch = worker_start(worker);
        if (length == 1)
            engine->read(session, key, &reader);
        else
            engine->scan(session, key, length, &reader);
        worker_finish(worker, watch, 1);
        reader_finish(&reader, first + length);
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

static bool read_chosen_row(struct lane *lane)
{
    uint64_t number = lane->change.entries[0].number;
    char *key = lane->change.row.key;
    row_make_key(key, number);
    struct reader reader = {.next = number};
    if (lane->worker->job->engine->queue->read(lane->session, key, &reader) == OUTCOME_PENDING)
        return false;
    reader_finish(&reader, number + 1);
    return true;
}

static void read_rows_on_queue(struct worker *worker)
{
    lanes_run(worker, (struct lane_steps){choose_row, read_chosen_row});
}

const struct work work_read = {.run = read_rows, .verify = audit_balances};
const struct work work_scan = {.run = scan_rows, .verify = audit_balances};
const struct work work_read_on_queue = {.run = read_rows_on_queue, .verify = audit_balances};

/* ---- Loading ---- */

static void load_rows(struct worker *worker)
{
    const struct job *job = worker->job;
    struct row *batch = allocate_or_fail(LOAD_ROWS_PER_COMMIT * sizeof *batch);
    void *session = job->engine->attach(job->store);
    for (uint64_t number = 0; number < job->rows;) {
        size_t filled = 0;
        while (filled < LOAD_ROWS_PER_COMMIT && number < job->rows)
            row_make(&batch[filled++], number++, 0);
        struct stopwatch watch = worker_start(worker);
        job->engine->append(session, batch, filled);
        worker_finish(worker, watch, filled);
        worker_add(&worker->stored_bytes, filled * sizeof *batch);
    }
    job->engine->detach(session);
    free(batch);
}

const struct work work_load = {.run = load_rows, .verify = audit_balances};
