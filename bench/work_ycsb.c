/* The core workloads of the Yahoo! Cloud Serving Benchmark, on our rows. */
#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>

#include "bench/audit.h"
#include "bench/fail.h"
#include "bench/lane.h"
#include "bench/noise.h"
#include "bench/zipf.h"

enum { MAX_SCAN_ROWS = 100 };

/*
 * An overwrite does not read the old balance, so no sum can vouch for it. Instead, those of a row
 * are numbered, from its balance on, and each writes its number. The last one that began when all
 * earlier ones had been acknowledged comes after them in any serial order: the row must end with
 * its number or a later.
 */
struct history {
    _Atomic int32_t begun;
    _Atomic int32_t acknowledged;
    _Atomic int32_t least;
};

/* Inserts add to the end of the table, and are acknowledged in any order. */
struct frontier {
    _Atomic uint64_t complete; /* all rows below this are there */
    pthread_mutex_t mutex;
    uint64_t next;
    uint64_t under_way[MAX_THREADS]; /* each thread's row; 0: none */
};

struct ycsb {
    struct frontier frontier; /* first, so that its busy start is far from what is only read */
    struct zipf zipf;
    struct history *histories; /* NULL if nothing is overwritten */
};

static void start_history(void *histories, uint64_t number, int64_t balance)
{
    struct history *history = (struct history *)histories + number;
    atomic_init(&history->begun, (int32_t)balance);
    atomic_init(&history->acknowledged, (int32_t)balance);
    atomic_init(&history->least, (int32_t)balance);
}

static void prepare(struct job *job)
{
    struct ycsb *ycsb = allocate_or_fail(sizeof *ycsb);
    ycsb->zipf = zipf_make(job->rows);
    if (job->workload->mix.overwrites)
        ycsb->histories = allocate_or_fail(job->rows * sizeof *ycsb->histories);
    audit_balances_with(job, ycsb->histories ? start_history : NULL, ycsb->histories);
    pthread_mutex_init(&ycsb->frontier.mutex, NULL);
    ycsb->frontier.complete = ycsb->frontier.next = job->rows;
    job->shared = ycsb;
}

/* Ranks are hashed, so that the popular rows lie all over the table. */
static uint64_t choose_row(struct worker *worker)
{
    const struct ycsb *ycsb = worker->job->shared;
    uint64_t rank = zipf_next(&ycsb->zipf, &worker->noise);
    if (worker->job->workload->mix.favours_latest)
        return ycsb->frontier.complete - 1 - rank;
    return noise_below(&rank, worker->job->rows);
}

static void commit_one(struct lane *lane, struct entry entry, bool is_blind)
{
    lane->change = (struct change){.entries = {entry}, .count = 1, .is_blind = is_blind};
    lane_commit(lane);
}

static void overwrite(struct lane *lane, struct history *history, uint64_t number)
{
    int32_t acknowledged = history->acknowledged;
    int32_t mine = ++history->begun;
    if (acknowledged == mine - 1)
        history->least = mine;
    commit_one(lane, (struct entry){number, mine}, true);
    history->acknowledged++;
}

static void insert(struct lane *lane, struct frontier *frontier)
{
    pthread_mutex_lock(&frontier->mutex);
    uint64_t number = frontier->under_way[lane->worker->index] = frontier->next++;
    pthread_mutex_unlock(&frontier->mutex);

    commit_one(lane, (struct entry){number, 0}, true);

    pthread_mutex_lock(&frontier->mutex);
    frontier->under_way[lane->worker->index] = 0;
    uint64_t complete = frontier->next;
    for (unsigned i = 0; i < lane->worker->job->workload->threads; i++)
        if (frontier->under_way[i] && frontier->under_way[i] < complete)
            complete = frontier->under_way[i];
    frontier->complete = complete;
    pthread_mutex_unlock(&frontier->mutex);
}

static void read_from(struct lane *lane, uint64_t first, bool scans)
{
    const struct job *job = lane->worker->job;
    const struct ycsb *ycsb = job->shared;
    char key[KEY_BYTES];
    row_make_key(key, first);
    struct reader reader = {.next = first};
    uint64_t end = first + 1;
    if (scans) {
        uint64_t complete = ycsb->frontier.complete;
        end += noise_below(&lane->worker->noise, MAX_SCAN_ROWS);
        end = end < complete ? end : complete;
        job->engine->scan(lane->session, key, end - first, &reader);
    } else {
        job->engine->read(lane->session, key, &reader);
    }
    reader_finish(&reader, end);
}

static void operate(struct lane *lane, uint64_t number)
{
    struct ycsb *ycsb = lane->worker->job->shared;
    const struct mix *mix = &lane->worker->job->workload->mix;
    uint64_t percent = noise_below(&lane->worker->noise, 100);
    if (percent < mix->overwrites)
        overwrite(lane, &ycsb->histories[number], number);
    else if (percent < mix->overwrites + mix->inserts)
        insert(lane, &ycsb->frontier);
    else if (percent < mix->overwrites + mix->inserts + mix->updates)
        commit_one(lane, (struct entry){number, 1}, false);
    else
        read_from(lane, number, percent >= 100 - mix->scans);
}

static void run(struct worker *worker)
{
    struct lane lane = {.worker = worker};
    lane.session = worker->job->engine->attach(worker->job->store);
    do {
        uint64_t number = choose_row(worker);
        struct stopwatch watch = worker_start(worker);
        operate(&lane, number);
        worker_finish(worker, watch, 1);
    } while (!worker_is_stopped(worker));
    worker->job->engine->detach(lane.session);
}

static void check_history(void *histories, uint64_t number, int64_t balance)
{
    const struct history *history = (struct history *)histories + number;
    if (balance < history->least || balance > history->begun)
        fail("row %" PRIu64 " has lost an acknowledged overwrite", number);
}

static void verify(struct job *job)
{
    struct ycsb *ycsb = job->shared;
    job->rows = ycsb->frontier.next;
    if (ycsb->histories)
        job->digest = audit_rows(job, check_history, ycsb->histories);
    else
        audit_balances(job);
    pthread_mutex_destroy(&ycsb->frontier.mutex);
    free(ycsb->histories);
    free(ycsb);
}

const struct work work_ycsb = {prepare, run, verify};
