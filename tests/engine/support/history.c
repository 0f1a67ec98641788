#include "tests/engine/support/history.h"

#include <stdlib.h>
#include <sys/mman.h>

#include "tests/engine/support/client.h"

#define RECEIPTS "receipts"

struct model history_start(struct rig *rig)
{
    struct model model = workload_start(rig);
    require_ok(workload_commit(rig, &model, change_create_table(RECEIPTS)));
    return model;
}

static size_t history_bytes(size_t capacity)
{
    return sizeof(struct history) + capacity * sizeof(struct plan);
}

struct history *history_create(size_t capacity)
{
    struct history *history = mmap(NULL, history_bytes(capacity), PROT_READ | PROT_WRITE,
                                   MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    require(history != MAP_FAILED, "cannot map a history");
    history->capacity = capacity;
    return history;
}

void history_destroy(struct history *history)
{
    munmap(history, history_bytes(history->capacity));
}

void history_rewind(struct history *history)
{
    history->acknowledged = 0;
    for (size_t i = 0; i < history->count; i++) {
        history->plans[i].progress = (struct progress){0};
        history->plans[i].ticket = 0;
        history->plans[i].acknowledged = false;
    }
}

struct plan *history_add(struct history *history)
{
    require(history->count < history->capacity, "the history is full");
    struct plan *plan = &history->plans[history->count];
    history_add_change(plan, change_put(RECEIPTS, sample_key(history->count++), sample_unique()));
    return plan;
}

void history_add_change(struct plan *plan, struct change change)
{
    require(plan->count < COUNT_OF(plan->changes), "the plan is full");
    plan->changes[plan->count++] = change;
}

void history_add_random(struct history *history, struct workload *workload, struct model *model)
{
    struct plan *plan = history_add(history);
    uint64_t most = one_in(&workload->random, 3) ? PLAN_MAX_CHANGES : 3;
    for (uint64_t left = 1 + random_below(&workload->random, most); left > 0; left--) {
        struct change change = workload_change(workload, model);
        if (model_apply(model, &change) == LASTRO_OK)
            history_add_change(plan, change);
    }
}

void history_fill(struct history *history, struct workload *workload, const struct model *model)
{
    struct model scratch = model_copy(model);
    while (history->count < history->capacity)
        history_add_random(history, workload, &scratch);
    model_free(&scratch);
}

/* One client's transactions: every `stride`th from `first` on. */
struct share {
    struct history *history;
    size_t first;
    size_t stride;
};

static struct plan *current_plan(const struct client *client)
{
    const struct share *share = client->arg;
    return &share->history->plans[share->first + client->committed * share->stride];
}

static lastro_status perform_next(struct client *client)
{
    struct share *share = client->arg;
    struct plan *plan = current_plan(client);
    lastro_status status =
        change_perform(client->txn, &plan->changes[client->step], &plan->progress);
    if (status != LASTRO_PENDING)
        plan->progress = (struct progress){0};
    client->done = client->step + 1 == plan->count;
    if (client->done && status == LASTRO_OK)
        plan->ticket = ++share->history->tickets;
    return status;
}

static void record_acknowledgement(struct client *client)
{
    struct share *share = client->arg;
    current_plan(client)->acknowledged = true;
    share->history->acknowledged++;
}

lastro_status history_run(struct rig *rig, struct history *history, size_t first, size_t count,
                          size_t clients)
{
    require(clients <= HISTORY_MAX_CLIENTS, "too many clients");
    struct share shares[HISTORY_MAX_CLIENTS];
    struct client crowd[HISTORY_MAX_CLIENTS];
    for (size_t i = 0; i < clients; i++) {
        shares[i] = (struct share){history, first + i, clients};
        crowd[i] = (struct client){
            .call = perform_next,
            .acknowledged = record_acknowledgement,
            .arg = &shares[i],
            .transactions = count / clients + (i < count % clients),
        };
    }
    return clients_run(rig, crowd, clients);
}

static bool has_receipt(struct rig *rig, lastro_txn *snapshot, const struct plan *plan)
{
    const struct change *receipt = &plan->changes[0];
    lastro_table *table;
    lastro_bytes value;
    require_ok(await(rig, lastro_table_open_in(snapshot, RECEIPTS, 0, &table)));
    lastro_status status = await(rig, lastro_get(snapshot, table, receipt->key, &value));
    if (status == LASTRO_NOT_FOUND)
        return false;
    require_ok(status);
    return bytes_compare(value, receipt->data) == 0;
}

struct survivor {
    const struct plan *plan;
};

static int compare_tickets(const void *a, const void *b)
{
    uint64_t first = ((const struct survivor *)a)->plan->ticket;
    uint64_t second = ((const struct survivor *)b)->plan->ticket;
    return (first > second) - (first < second);
}

size_t history_judge(struct rig *rig, const struct history *history, struct model *model)
{
    struct survivor *survivors = harness_allocate(history->count, sizeof *survivors);
    size_t count = 0;
    size_t unacknowledged = 0;
    lastro_txn *snapshot = rig_snapshot(rig);
    for (size_t i = 0; i < history->count; i++) {
        const struct plan *plan = &history->plans[i];
        if (has_receipt(rig, snapshot, plan)) {
            require(plan->ticket, "transaction %zu is there, but never asked to commit", i);
            survivors[count++].plan = plan;
            unacknowledged += !plan->acknowledged;
        } else {
            require(!plan->acknowledged, "transaction %zu was acknowledged, and is lost", i);
        }
    }
    lastro_abort(snapshot);

    qsort(survivors, count, sizeof *survivors, compare_tickets);
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < survivors[i].plan->count; j++)
            require_ok(model_apply(model, &survivors[i].plan->changes[j]));
    free(survivors);
    compare_and_check(rig, model);
    return unacknowledged;
}
