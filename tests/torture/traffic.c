#include "tests/torture/traffic.h"

#include <stdlib.h>

#include "tests/torture/hazard.h"
#include "tests/torture/plot.h"
#include "tests/torture/trace.h"

enum {
    MAX_CLIENTS = 12,
    QUEUES = 2,
    SIGHTS = 3,
    QUIET_ROUNDS = 200,  /* with every client waiting and nothing to do, after which it is a hang */
    PATIENT_ROUNDS = 15, /* of those, before the jobs that lag get their turn */
    STEPS_AFTER_END = 40, /* in which a crashed or failed store might acknowledge something */
};

struct client {
    size_t number;
    lastro_queue *queue; /* NULL: its calls block */
    lastro_txn *txn;
    bool waiting; /* for its tag */
    bool repeats; /* its deed is pending */
    struct plot plot;
    struct entry draft;
    struct entry *entered; /* once it commits */
    struct deed_scratch scratch;
    bool unflushed;     /* it commits with LASTRO_NO_FLUSH */
    uint64_t savepoint; /* or 0; and how things stood there: */
    size_t saved_count;
    struct plot saved_plot;
};

struct traffic {
    struct rig *rig;
    struct rack *rack;
    struct ledger *ledger;
    struct traffic_options options;
    struct workload workload;
    bool chained;
    bool crowded;
    bool hasty; /* some commits do not flush, so a snapshot may see what is then lost */
    bool awaits_flush[LEDGER_MAX_ENTRIES];
    bool blind; /* whether some commit was applied cannot be found out */
    size_t begun;
    size_t steps_after_end;
    uint64_t job_odds[STORE_JOB_COUNT]; /* some jobs lag far behind */
    lastro_queue *queues[QUEUES];
    struct sight sights[SIGHTS];
    size_t client_count;
    struct client clients[MAX_CLIENTS];
};

static uint64_t below(struct traffic *traffic, uint64_t bound)
{
    return random_below(&traffic->workload.random, bound);
}

/* ---- A client ---- */

static void begin(struct traffic *traffic, struct client *client)
{
    client->unflushed = traffic->hasty && below(traffic, 3);
    client->savepoint = 0;
    require_ok(lastro_begin(traffic->rig->store,
                            LASTRO_TXN_OPTIONS(.flags = client->unflushed ? LASTRO_NO_FLUSH : 0,
                                               .queue = client->queue, .tag = client),
                            &client->txn));
    traffic->begun++;
    client->plot =
        plot_draw(&traffic->workload, traffic->chained, traffic->crowded, traffic->options.heavy);
    client->draft = (struct entry){0};
    client->entered = NULL;
    client->repeats = false;
}

static void abandon(struct client *client)
{
    trace_event(client->number, "client %zu aborts", client->number);
    lastro_abort(client->txn);
    client->txn = NULL;
    client->waiting = false;
}

/* A commit that failed or was abandoned may be applied. If so, a locked read sees its receipt. */
static void find_fate(struct traffic *traffic, struct entry *entry)
{
    bool applied = false;
    if (entry->receipt.name) {
        lastro_txn *txn = rig_begin(traffic->rig);
        lastro_status status = ledger_find_receipt(traffic->rig, txn, entry, &applied);
        traffic->blind |= !hazard_excuse(traffic->rack, "reading a receipt", status);
        lastro_abort(txn);
    }
    if (!applied && !traffic->blind)
        ledger_refuse(traffic->ledger, entry);
}

static void note_acknowledged(struct traffic *traffic, struct entry *entry)
{
    uint64_t failed_at = traffic->rack->spell.failed_at;
    require(!entry->receipt.name || !failed_at || entry->entered_at < failed_at,
            "a commit is acknowledged after a write has failed with no mirror");
    if (!entry->durable_at)
        entry->durable_at = trace_tick();
    if (entry->receipt.name)
        trace_count(TALLY_ACKNOWLEDGED);
}

static void commit(struct traffic *traffic, struct client *client)
{
    struct entry *entry = client->entered;
    lastro_status status = lastro_commit_numbered(client->txn, &entry->number);
    trace_event(status, "client %zu commits entry %td: %s", client->number,
                entry - traffic->ledger->entries, lastro_strerror(status));
    client->waiting = status == LASTRO_PENDING;
    if (client->waiting)
        return;
    client->txn = NULL;
    if (status == LASTRO_FULL && traffic->options.may_fill) {
        trace_count(TALLY_FULL);
        traffic->crowded = true;
        ledger_refuse(traffic->ledger, entry);
    } else if (!hazard_excuse(traffic->rack, "commit", status)) {
        find_fate(traffic, entry);
    } else if (client->unflushed) {
        trace_count(TALLY_UNFLUSHED);
        traffic->awaits_flush[entry - traffic->ledger->entries] = true;
    } else {
        note_acknowledged(traffic, entry);
    }
}

static void flush(struct traffic *traffic)
{
    if (!hazard_excuse(traffic->rack, "flush", lastro_flush(traffic->rig->store)))
        return;
    for (size_t i = 0; i < LEDGER_MAX_ENTRIES; i++)
        if (traffic->awaits_flush[i])
            note_acknowledged(traffic, &traffic->ledger->entries[i]);
    memset(traffic->awaits_flush, 0, sizeof traffic->awaits_flush);
}

/* Between two deeds. What is rolled back leaves the draft, and so must leave no trace. */
static void use_savepoint(struct traffic *traffic, struct client *client)
{
    if (client->draft.receipt.name || below(traffic, 8))
        return;
    if (client->savepoint) {
        require_ok(lastro_rollback_to(client->txn, client->savepoint));
        trace_count(TALLY_ROLLED_BACK);
        client->draft.count = client->saved_count;
        client->plot = client->saved_plot;
    } else {
        require_ok(lastro_savepoint(client->txn, &client->savepoint));
        client->saved_count = client->draft.count;
        client->saved_plot = client->plot;
    }
}

static void perform(struct traffic *traffic, struct client *client, struct deed *deed)
{
    lastro_status status = deed_perform(deed, client->txn, &client->scratch);
    trace_event(status == LASTRO_OK ? deed->answer : status, "client %zu, deed %d.%d: %s",
                client->number, deed->kind, deed->change.verb, lastro_strerror(status));
    client->waiting = client->repeats = status == LASTRO_PENDING;
    if (client->waiting)
        return;
    if (lastro_retryable(status)) {
        trace_count(TALLY_RESTARTED);
        abandon(client);
    } else if (!deed_is_answered(status)) {
        /* A call that fails changes nothing, so the transaction goes on, if not without receipt. */
        hazard_excuse(traffic->rack, "a call", status);
        if (client->draft.receipt.name)
            abandon(client);
    } else if (client->draft.count++, deed->answer != LASTRO_OK) {
        /* Judged at once, since the transaction may never get as far as its commit. */
        struct model view = ledger_view(traffic->ledger, &client->draft);
        model_free(&view);
    }
}

static void advance(struct traffic *traffic, struct client *client)
{
    if (!client->txn) {
        begin(traffic, client);
        return;
    }
    if (below(traffic, 150) == 0) {
        abandon(client);
        if (client->entered)
            find_fate(traffic, client->entered);
        return;
    }
    if (!client->entered && !client->repeats)
        use_savepoint(traffic, client);
    struct deed *deed = &client->draft.deeds[client->draft.count];
    if (!client->entered && !client->repeats) {
        client->scratch.progress = (struct progress){0};
        if (!plot_next(&client->plot, &traffic->workload, traffic->ledger, &client->draft, deed))
            client->entered = ledger_enter(traffic->ledger, &client->draft);
    }
    if (client->entered)
        commit(traffic, client);
    else
        perform(traffic, client, deed);
}

/* ---- Snapshots ---- */

static lastro_status spot_check(struct traffic *traffic, const struct sight *sight)
{
    const struct object *object = &sight->model.objects[below(traffic, sight->model.count)];
    struct view view;
    lastro_status status = compare_open(traffic->rig, sight->txn, object, &view);
    for (size_t left = 4; status == LASTRO_OK && object->count && left > 0; left--) {
        const struct item *item = &object->items[below(traffic, object->count)];
        status = view.table ? compare_row(&view, item->key, false)
                            : compare_range(&view, item->offset, min_u64(item->data.size, 8 * KIB));
    }
    return status;
}

static bool was_read(struct traffic *traffic, struct sight *sight, lastro_status status)
{
    if (!sight_has_expired(sight, traffic->rig, status, traffic->options.may_fill))
        return hazard_excuse(traffic->rack, "reading a snapshot", status);
    sight_end(sight);
    return false;
}

static void use_snapshot(struct traffic *traffic, struct sight *sight)
{
    if (!sight->txn) {
        lastro_status status =
            ledger_look(traffic->ledger, traffic->rig, UINT64_MAX, (struct log_doubt){0}, sight);
        if (was_read(traffic, sight, status)) {
            trace_count(TALLY_SNAPSHOT);
            if (!traffic->hasty)
                ledger_bind(traffic->ledger, sight);
        }
        return;
    }
    bool whole = below(traffic, 30) == 0;
    was_read(traffic, sight,
             whole ? compare_snapshot(traffic->rig, sight->txn, &sight->model)
                   : spot_check(traffic, sight));
    if (whole || below(traffic, 3) == 0)
        sight_end(sight);
}

/* ---- The schedule ---- */

static bool collect_tags(struct traffic *traffic, lastro_queue *queue)
{
    void *tags[MAX_CLIENTS];
    size_t count;
    require_ok(lastro_queue_wait(queue, tags, 1 + below(traffic, MAX_CLIENTS), 0, &count));
    for (size_t i = 0; i < count; i++) {
        struct client *client = tags[i];
        require(client->txn && client->waiting, "the queue returns a tag that nobody waits for");
        client->waiting = false;
    }
    return count > 0;
}

static bool step_job(struct traffic *traffic, bool even_if_lagging)
{
    enum store_job job = (enum store_job)below(traffic, STORE_JOB_COUNT);
    return (even_if_lagging || below(traffic, traffic->job_odds[job]) == 0) &&
           store_step(traffic->rig->store, job);
}

/* A waiting client is left alone until its tag comes, so a lost wake-up shows. */
static void wake_someone(struct traffic *traffic)
{
    for (size_t quiet = 0; quiet < QUIET_ROUNDS; quiet++) {
        for (size_t i = 0; i < QUEUES; i++)
            if (collect_tags(traffic, traffic->queues[i]))
                return;
        if (step_job(traffic, quiet > PATIENT_ROUNDS))
            quiet = 0;
    }
    require(false, "a hang: every client waits, and the store has nothing to do");
}

static void move_client(struct traffic *traffic)
{
    size_t first = below(traffic, traffic->client_count);
    bool early = below(traffic, 40) == 0; /* repeating a call early is harmless */
    for (size_t i = 0; i < traffic->client_count; i++) {
        struct client *client = &traffic->clients[(first + i) % traffic->client_count];
        if (!client->waiting || early) {
            advance(traffic, client);
            return;
        }
    }
    wake_someone(traffic);
}

bool traffic_step(struct traffic *traffic)
{
    traffic->steps_after_end += hazard_has_struck(traffic->rack);
    if (traffic->blind || traffic->begun == traffic->options.transactions ||
        traffic->steps_after_end > STEPS_AFTER_END)
        return false;
    uint64_t choice = below(traffic, 100);
    if (choice < 60)
        move_client(traffic);
    else if (choice < 70)
        collect_tags(traffic, traffic->queues[below(traffic, QUEUES)]);
    else if (choice == 70 && traffic->hasty)
        flush(traffic);
    else if (choice < 97)
        step_job(traffic, false);
    else
        use_snapshot(traffic, &traffic->sights[below(traffic, SIGHTS)]);
    return true;
}

static uint64_t weigh(const struct model *model)
{
    uint64_t bytes = 0;
    for (const struct object *object = model->objects; object < model->objects + model->count;
         object++)
        for (size_t i = 0; i < object->count; i++)
            bytes += object->items[i].key.size + object->items[i].data.size +
                     (object->kind == LASTRO_VOLUME ? BLOCK_BYTES : 0);
    return bytes;
}

struct traffic *traffic_start(struct rig *rig, struct rack *rack, struct ledger *ledger,
                              struct traffic_options options)
{
    struct traffic *traffic = harness_allocate(1, sizeof *traffic);
    traffic->rig = rig;
    traffic->rack = rack;
    traffic->ledger = ledger;
    traffic->options = options;
    traffic->workload.random = random_next(&rig->random);
    traffic->workload.largest_bytes = below(traffic, 4) ? 20 * KIB : 200 * KIB;
    traffic->workload.last_key = below(traffic, SAMPLE_KEYS);
    traffic->chained = below(traffic, 2);
    traffic->hasty = below(traffic, 5) == 0;
    traffic->crowded = weigh(&ledger->base) > options.budget_bytes;
    for (size_t job = 0; job < STORE_JOB_COUNT; job++)
        traffic->job_odds[job] = below(traffic, 2) ? 1 : 2U << below(traffic, 8);
    for (size_t i = 0; i < QUEUES; i++)
        require_ok(lastro_queue_open(rig->store, &traffic->queues[i]));

    /* A client that blocks would wait for ever for another's lock. */
    bool blocks = below(traffic, 8) == 0;
    traffic->client_count = blocks ? 1 : 1 + below(traffic, below(traffic, 3) ? 5 : MAX_CLIENTS);
    for (size_t i = 0; i < traffic->client_count; i++) {
        traffic->clients[i].number = i;
        traffic->clients[i].queue = blocks ? NULL : traffic->queues[below(traffic, QUEUES)];
    }
    return traffic;
}

void traffic_stop(struct traffic *traffic)
{
    for (size_t i = 0; i < SIGHTS; i++)
        sight_end(&traffic->sights[i]);
    if (!traffic->clients[0].queue)
        lastro_abort(traffic->clients[0].txn);
    for (size_t i = 0; i < QUEUES; i++)
        lastro_queue_close(traffic->queues[i]);
    free(traffic);
}
