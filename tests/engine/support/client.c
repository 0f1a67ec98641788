#include "tests/engine/support/client.h"

#include <pthread.h>
#include <sched.h>
#include <stdlib.h>

static bool is_finished(const struct client *client)
{
    return client->status != LASTRO_OK || client->committed == client->transactions;
}

static void start(struct client *client, lastro_txn *txn)
{
    client->txn = txn;
    client->step = 0;
    client->done = false;
}

static lastro_status call(struct client *client)
{
    lastro_status status = client->call(client);
    if (status == LASTRO_OK)
        client->step++;
    else
        client->done = false;
    return status;
}

static void end(struct client *client, lastro_status status)
{
    client->txn = NULL;
    if (status == LASTRO_OK && client->acknowledged)
        client->acknowledged(client);
    if (status == LASTRO_OK)
        client->committed++;
    else if (lastro_retryable(status))
        client->restarts++;
    else
        client->status = status;
}

/* ---- Blocking ---- */

struct worker {
    struct rig *rig;
    struct client *client;
    pthread_t thread;
};

static lastro_status body(lastro_txn *txn, void *arg)
{
    struct worker *worker = arg;
    struct client *client = worker->client;
    client->restarts += client->txn != NULL;
    start(client, txn);
    lastro_status status = LASTRO_OK;
    while (status == LASTRO_OK && !client->done) {
        status = call(client);
        rig_tick(worker->rig);
        /* Few cores would seldom switch threads in the middle of a short transaction. */
        if (client->step == 1 && worker->rig->options.backend != BACKEND_STEPPED)
            sched_yield();
    }
    return status;
}

static void *work(void *arg)
{
    struct worker *worker = arg;
    struct client *client = worker->client;
    unsigned flags = client->flags | worker->rig->options.txn_flags;
    while (!is_finished(client)) {
        lastro_status status =
            lastro_run(worker->rig->store, LASTRO_TXN_OPTIONS(.flags = flags), body, worker);
        require(!lastro_retryable(status), "lastro_run gave up: %s", lastro_last_error());
        end(client, status);
    }
    return NULL;
}

static void run_in_turn(struct rig *rig, struct client *clients, size_t count)
{
    for (size_t i = 0; i < count; i++)
        work(&(struct worker){.rig = rig, .client = &clients[i]});
}

static void run_on_threads(struct rig *rig, struct client *clients, size_t count)
{
    struct worker *workers = harness_allocate(count, sizeof *workers);
    for (size_t i = 0; i < count; i++) {
        workers[i] = (struct worker){.rig = rig, .client = &clients[i]};
        require_equal(pthread_create(&workers[i].thread, NULL, work, &workers[i]), 0);
    }
    for (size_t i = 0; i < count; i++)
        pthread_join(workers[i].thread, NULL);
    free(workers);
}

/* ---- On a queue ---- */

static lastro_status begin(struct rig *rig, struct client *client)
{
    lastro_txn *txn;
    unsigned flags = client->flags | rig->options.txn_flags;
    lastro_status status = lastro_begin(
        rig->store, LASTRO_TXN_OPTIONS(.flags = flags, .queue = rig->queue, .tag = client), &txn);
    if (status == LASTRO_OK)
        start(client, txn);
    return status;
}

static void advance(struct rig *rig, struct client *client)
{
    bool committing = client->txn && client->done;
    lastro_status status = !client->txn ? begin(rig, client)
                           : committing ? lastro_commit(client->txn)
                                        : call(client);
    client->waiting = status == LASTRO_PENDING;
    if (client->waiting || (status == LASTRO_OK && !committing))
        return;
    if (client->txn && !committing)
        lastro_abort(client->txn);
    end(client, status);
}

static void wake_some(struct rig *rig, struct client *clients, size_t count)
{
    void *tags[32];
    size_t woken = rig_wait(rig, tags, COUNT_OF(tags));
    require(woken > 0, "every client waits, and the queue returns none of them");
    for (size_t i = 0; i < woken; i++) {
        struct client *client = tags[i];
        require(client >= clients && client < clients + count && client->txn,
                "the queue returns a tag that no open transaction has");
        client->waiting = false;
    }
}

/* A waiting client is left alone until its tag comes, so a lost wake-up shows. */
static void run_on_queue(struct rig *rig, struct client *clients, size_t count)
{
    for (bool unfinished = true; unfinished;) {
        bool ready = false;
        unfinished = false;
        size_t first = random_below(&rig->random, count);
        for (size_t i = 0; i < count; i++) {
            struct client *client = &clients[(first + i) % count];
            if (!is_finished(client) && !client->waiting && !one_in(&rig->random, 3))
                advance(rig, client);
            unfinished |= !is_finished(client);
            ready |= !is_finished(client) && !client->waiting;
        }
        if (unfinished && !ready)
            wake_some(rig, clients, count);
        else if (one_in(&rig->random, 4))
            rig_tick(rig);
    }
}

lastro_status clients_run(struct rig *rig, struct client *clients, size_t count)
{
    if (rig->queue)
        run_on_queue(rig, clients, count);
    else if (rig->options.backend == BACKEND_STEPPED)
        run_in_turn(rig, clients, count);
    else
        run_on_threads(rig, clients, count);
    for (size_t i = 0; i < count; i++)
        if (clients[i].status != LASTRO_OK)
            return clients[i].status;
    return LASTRO_OK;
}
