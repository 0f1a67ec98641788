#include "tests/torture/history/client.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "base/random.h"
#include "tests/torture/history/heap.h"

enum { CHUNK_STAMPS = 1 << 14, MAX_BACKOFF_BITS = 8, TXNS_PER_EVICTION = 512 };

struct chunk {
    struct chunk *next;
    size_t used;
    struct stamp stamps[];
};

void workload_fail(struct workload *workload, lastro_status status, const char *format, ...)
{
    lastro_status none = LASTRO_OK;
    if (!atomic_compare_exchange_strong(&workload->failure, &none, status))
        return;
    va_list args;
    va_start(args, format);
    vsnprintf(workload->reason, sizeof workload->reason, format, args);
    va_end(args);
}

static struct stamp *take_room(struct client *client, size_t count)
{
    struct chunk *chunk = client->chunks;
    if (!chunk || chunk->used + count > CHUNK_STAMPS) {
        chunk = heap_array(1, sizeof *chunk + max_u64(count, CHUNK_STAMPS) * sizeof(struct stamp));
        chunk->next = client->chunks;
        client->chunks = chunk;
    }
    chunk->used += count;
    return &chunk->stamps[chunk->used - count];
}

static lastro_txn_options draw_options(struct client *client)
{
    const struct settings *settings = client->workload->settings;
    uint64_t protocol = settings->protocol == PROTOCOL_MIX
                            ? random_below(&client->random, PROTOCOL_MIX)
                            : settings->protocol;
    bool flushes = random_below(&client->random, 100) < settings->flush_percent;
    bool is_immediate = random_below(&client->random, 100) < settings->immediate_percent;
    return (lastro_txn_options){
        .size = sizeof(lastro_txn_options),
        .flags = LASTRO_RESTARTABLE | (client->plan.read_only ? LASTRO_READ_ONLY : 0) |
                 (flushes ? 0 : LASTRO_NO_FLUSH) | (is_immediate ? LASTRO_IMMEDIATE : 0),
        .isolation = protocol == LASTRO_TIMESTAMP ? LASTRO_SERIALIZABLE : settings->isolation,
        .protocol = client->final ? LASTRO_LOCKING : protocol,
        .queue = client->queue,
        .tag = client,
    };
}

/* 0 once there are no more. The last of a history is kept for the final reader. */
static uint32_t take_index(struct client *client)
{
    struct workload *workload = client->workload;
    uint32_t last = workload->history.count;
    if (client->final)
        return workload->history.records[last].committed ? 0 : last;
    uint32_t index = atomic_fetch_add_explicit(&workload->begun, 1, memory_order_relaxed) + 1;
    return index < last ? index : 0;
}

/* Each block is read twice, since the cache would let go of it first otherwise. */
static lastro_status read_ballast(lastro_txn *txn, void *ballast)
{
    lastro_status status = LASTRO_OK;
    char byte;
    for (uint64_t at = 0; at < WORKLOAD_BALLAST_BYTES && status == LASTRO_OK; at += BLOCK_BYTES / 2)
        status = lastro_read(txn, ballast, at, &byte, 1);
    return status;
}

/* So few items never leave the cache, and a call that waits for a page takes new paths. */
static void evict_items(struct workload *workload)
{
    lastro_status status = lastro_checkpoint(workload->store);
    if (status == LASTRO_OK)
        status = lastro_run(workload->store, LASTRO_TXN_OPTIONS(.flags = LASTRO_READ_ONLY),
                            read_ballast, workload->ballast);
    if (status != LASTRO_OK)
        workload_fail(workload, status, "%s", lastro_last_error());
}

static enum client_result begin(struct client *client)
{
    struct workload *workload = client->workload;
    if (client->final || random_below(&client->random, TXNS_PER_EVICTION) == 0)
        evict_items(workload);
    if (client->final)
        plan_read_all(&client->plan, workload->objects.keys);
    else
        plan_draw(&client->plan, workload->objects.keys, &client->random);
    lastro_txn_options options = draw_options(client);
    bool ordered = options.protocol == LASTRO_TIMESTAMP;

    lastro_txn *txn = NULL;
    if (ordered)
        pthread_mutex_lock(&workload->ordering);
    uint32_t index = take_index(client);
    lastro_status status = index ? lastro_begin(workload->store, &options, &txn) : LASTRO_OK;
    if (ordered)
        pthread_mutex_unlock(&workload->ordering);
    if (status != LASTRO_OK)
        workload_fail(workload, status, "T%u cannot begin: %s", index, lastro_last_error());
    if (status != LASTRO_OK || !index)
        return CLIENT_FINISHED;

    workload->history.records[index] = (struct record){.ordered = ordered, .final = client->final};
    client->index = index;
    client->restarts = 0;
    client->attempt.objects = &workload->objects;
    client->attempt.plan = &client->plan;
    attempt_start(&client->attempt, txn, index, 0);
    return CLIENT_MOVED;
}

static lastro_status end(struct client *client)
{
    struct attempt *attempt = &client->attempt;
    struct record *record = &client->workload->history.records[client->index];
    if (client->plan.aborts) {
        lastro_abort(attempt->txn);
    } else {
        lastro_status status = lastro_commit_numbered(attempt->txn, &record->number);
        if (status != LASTRO_OK && status != LASTRO_PENDING && !lastro_retryable(status))
            attempt->txn = NULL;
        if (status != LASTRO_OK)
            return status;
        record->committed = true;
        attempt_record(attempt, take_room(client, attempt->reads.count + attempt->writes.count),
                       record);
    }
    record->restarts = client->restarts;
    client->index = 0;
    attempt->txn = NULL;
    atomic_fetch_add_explicit(&client->workload->ended, 1, memory_order_relaxed);
    return LASTRO_OK;
}

static enum client_result give_up(struct client *client)
{
    if (client->attempt.txn)
        lastro_abort(client->attempt.txn);
    client->attempt.txn = NULL;
    return CLIENT_FINISHED;
}

enum client_result client_step(struct client *client)
{
    struct attempt *attempt = &client->attempt;
    if (atomic_load_explicit(&client->workload->failure, memory_order_relaxed) != LASTRO_OK)
        return give_up(client);
    if (!client->index)
        return begin(client);
    lastro_status status = attempt_is_done(attempt) ? end(client) : attempt_step(attempt);
    if (status == LASTRO_OK || status == LASTRO_PENDING)
        return status == LASTRO_OK ? CLIENT_MOVED : CLIENT_PENDING;
    if (lastro_retryable(status) && (status = lastro_restart(attempt->txn)) == LASTRO_OK) {
        attempt_start(attempt, attempt->txn, client->index, ++client->restarts);
        return CLIENT_RESTARTED;
    }
    if (*attempt->wrong)
        workload_fail(client->workload, status, "T%u %s", client->index, attempt->wrong);
    else
        workload_fail(client->workload, status, "T%u got \"%s\" at step %u: %s", client->index,
                      lastro_strerror(status), (unsigned)attempt->stamp.step, lastro_last_error());
    return give_up(client);
}

uint64_t client_backoff(struct client *client)
{
    uint64_t clients = client->workload->settings->clients;
    return random_below(&client->random, clients << min_u64(client->restarts, MAX_BACKOFF_BITS));
}

void client_destroy(struct client *client)
{
    while (client->chunks) {
        struct chunk *chunk = client->chunks;
        client->chunks = chunk->next;
        free(chunk);
    }
    attempt_destroy(&client->attempt);
}
