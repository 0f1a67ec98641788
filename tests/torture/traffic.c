#include "tests/torture/traffic.h"

#include <stdlib.h>

#include "tests/torture/actor.h"
#include "tests/torture/hazard.h"
#include "tests/torture/trace.h"

enum {
    MAX_CLIENTS = 12,
    QUEUES = 2,
    SIGHTS = 3,
    QUIET_ROUNDS = 200,  /* with every client waiting and nothing to do, after which it is a hang */
    PATIENT_ROUNDS = 15, /* of those, before the jobs that lag get their turn */
    STEPS_AFTER_END = 40, /* in which a crashed or failed store might acknowledge something */
};

struct traffic {
    struct scene scene;
    struct rig *rig;
    struct rack *rack;
    struct ledger *ledger;
    size_t steps_after_end;
    uint64_t job_odds[STORE_JOB_COUNT]; /* some jobs lag far behind */
    lastro_queue *queues[QUEUES];
    struct sight sights[SIGHTS];
    size_t client_count;
    struct actor clients[MAX_CLIENTS];
};

static uint64_t below(struct traffic *traffic, uint64_t bound)
{
    return random_below(&traffic->scene.plotter.workload.random, bound);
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
    if (!sight_has_expired(sight, traffic->rig, status, rack_may_expire(traffic->rack)))
        return hazard_excuse(traffic->rack, "reading a snapshot", status);
    if (!traffic->rack->spell.snapshot_bytes)
        trace_count(TALLY_EXPIRED_FOR_ROOM);
    else if (!traffic->rack->may_fill && !traffic->rack->spell.was_tight)
        trace_count(TALLY_EXPIRED_BY_LIMIT);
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
            if (!traffic->scene.hasty)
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
        struct actor *client = tags[i];
        require(client->txn && client->waiting, "the queue returns a tag that nobody waits for");
        client->waiting = false;
    }
    return count > 0;
}

static bool step_job(struct traffic *traffic, bool even_if_lagging)
{
    enum store_job job = (enum store_job)below(traffic, STORE_JOB_COUNT);
    if (!even_if_lagging && below(traffic, traffic->job_odds[job]))
        return false;
    struct spell *spell = &traffic->rack->spell;
    uint64_t requests = spell->requests;
    unsigned faults_left = spell->faults_left;
    bool had_struck = hazard_has_struck(traffic->rack);
    if (!store_step(traffic->rig->store, job))
        return false;
    trace_event(job, "job %d has made a step", job);
    if (job == STORE_JOB_PLACE && !had_struck && spell->requests > requests) {
        trace_count(spell->halted ? TALLY_IN_PLACING : TALLY_PLACED);
        if (spell->faults_left < faults_left)
            trace_count(TALLY_PLACING_HIT);
        if (rack_count(traffic->rack, false) > 1)
            trace_count(TALLY_PLACED_ON_MIRRORS);
    }
    return true;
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
        struct actor *client = &traffic->clients[(first + i) % traffic->client_count];
        if (client->txn ? !client->waiting || early : client->in_doubt || traffic->scene.unbegun) {
            actor_advance(client);
            return;
        }
    }
    wake_someone(traffic);
}

/* A hoard outlasts many small transactions. */
static bool is_done(const struct traffic *traffic)
{
    bool done = !traffic->scene.unbegun;
    for (size_t i = 0; i < traffic->client_count; i++)
        done &= !traffic->clients[i].txn || traffic->clients[i].plot.kind != PLOT_HOARD;
    return done;
}

bool traffic_step(struct traffic *traffic)
{
    traffic->steps_after_end += hazard_has_struck(traffic->rack);
    if (traffic->scene.blind || is_done(traffic) || traffic->steps_after_end > STEPS_AFTER_END)
        return false;
    uint64_t choice = below(traffic, 100);
    if (choice < 60)
        move_client(traffic);
    else if (choice < 70)
        collect_tags(traffic, traffic->queues[below(traffic, QUEUES)]);
    else if (choice == 70 && traffic->scene.hasty)
        scene_flush(&traffic->scene);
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
    traffic->scene = (struct scene){rig,
                                    rack,
                                    ledger,
                                    .immediate_odds = options.immediate_odds,
                                    .prepare_odds = options.prepare_odds,
                                    .unbegun = options.transactions};
    struct plotter *plotter = &traffic->scene.plotter;
    *plotter = (struct plotter){.ledger = ledger, .heavy = options.heavy, .hoards = options.hoards};
    plotter->workload.random = random_next(&rig->random);
    plotter->workload.largest_bytes = below(traffic, 4) ? 20 * KIB : 200 * KIB;
    plotter->workload.last_key = below(traffic, SAMPLE_KEYS);
    plotter->churns = options.churns;
    plotter->chained = below(traffic, 2);
    traffic->scene.hasty = below(traffic, 5) == 0;
    plotter->crowded = weigh(&ledger->base) > options.budget_bytes;
    plotter->drops_hoard = plotter->crowded || below(traffic, 8) == 0;
    for (size_t job = 0; job < STORE_JOB_COUNT; job++)
        traffic->job_odds[job] = below(traffic, 2) ? 1 : 2U << below(traffic, 8);
    for (size_t i = 0; i < QUEUES; i++)
        require_ok(lastro_queue_open(rig->store, &traffic->queues[i]));

    /* A client that blocks would wait for ever for another's lock. */
    bool blocks = below(traffic, 8) == 0;
    plotter->snapshots = options.snapshots;
    plotter->may_block = blocks;
    traffic->client_count = blocks ? 1 : 1 + below(traffic, below(traffic, 3) ? 5 : MAX_CLIENTS);
    for (size_t i = 0; i < traffic->client_count; i++) {
        traffic->clients[i].scene = &traffic->scene;
        traffic->clients[i].number = i;
        traffic->clients[i].queue = blocks ? NULL : traffic->queues[below(traffic, QUEUES)];
    }
    return traffic;
}

void traffic_run(struct traffic *traffic, uint64_t bound)
{
    uint64_t steps = random_below(&traffic->rack->random, bound);
    while (steps > 0 && traffic_step(traffic))
        steps--;
}

bool traffic_is_idle(const struct traffic *traffic)
{
    bool idle = true;
    for (size_t i = 0; i < SIGHTS; i++)
        idle &= !traffic->sights[i].txn;
    for (size_t i = 0; i < traffic->client_count; i++)
        idle &= !traffic->clients[i].txn && !traffic->clients[i].in_doubt;
    return idle;
}

void traffic_end_snapshots(struct traffic *traffic)
{
    for (size_t i = 0; i < SIGHTS; i++)
        sight_end(&traffic->sights[i]);
}

void traffic_stop(struct traffic *traffic)
{
    traffic_end_snapshots(traffic);
    if (!traffic->clients[0].queue)
        lastro_abort(traffic->clients[0].txn);
    for (size_t i = 0; i < QUEUES; i++)
        lastro_queue_close(traffic->queues[i]);
    free(traffic);
}
