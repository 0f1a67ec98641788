/* A long writer among short ones, which never stop coming, is restarted only a few times. */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

#include "tests/engine/support/suite.h"
#include "tests/txn/support/actor.h"

enum {
    SHORTS = 5,
    HOT_ITEMS = 12,  /* rows, and as many blocks */
    SHORT_TURNS = 8, /* for each one of the long writer */
    MAX_TURNS = 2000,
    MAX_CONFLICTS = 2,
    MAX_TIMES_VICTIM = 2,
    /* Under wait-die it dies at each turn for as long as an older one is in its way. */
    MAX_RESTARTS_AMONG_ELDERS = 8 * SHORTS,
};

/* Once no older transaction is left. */
static unsigned restarts_allowed(lastro_deadlock_policy policy)
{
    return MAX_CONFLICTS + (policy == LASTRO_DETECT ? MAX_TIMES_VICTIM : 0);
}

static unsigned hot_item(uint64_t number)
{
    return (number % 2 ? BLOCK : ROW) + (unsigned)(number / 2);
}

static struct actor writer;
static struct actor shorts[SHORTS];

/* It reads everything before it writes, so for long it is the cheapest to undo. */
static void plan_long(void)
{
    writer.count = 0;
    for (unsigned first = 0; first < HOT_ITEMS; first += SCAN_ITEMS) {
        actor_add(&writer, DO_SCAN, ROW + first, 0);
        actor_add(&writer, DO_SCAN, BLOCK + first, 0);
    }
    for (unsigned number = 0; number < 2 * HOT_ITEMS; number++)
        actor_add(&writer, DO_MIX, hot_item(number), number);
    actor_add(&writer, DO_COMMIT, 0, 0);
}

/* They delete too, so that others insert phantoms. `protocol` may be PROTOCOLS, for any. */
static void begin_short(struct actor *actor, uint64_t *random, unsigned protocol)
{
    actor->count = 0;
    for (int i = 0; i < 3; i++) {
        unsigned item = hot_item(random_below(random, 2 * HOT_ITEMS));
        actor_add(actor, DO_READ, item, 0);
        actor_add(actor, one_in(random, 3) ? DO_WRITE : DO_MIX, item, 0);
    }
    actor_add(actor, DO_COMMIT, 0, 0);
    if (protocol == PROTOCOLS)
        protocol = (unsigned)random_below(random, PROTOCOLS);
    actor_begin(actor, (lastro_txn_options){.flags = LASTRO_NO_FLUSH, .protocol = protocol});
}

static void step_shorts(uint64_t *random, unsigned protocol)
{
    for (size_t turn = 0; turn < SHORT_TURNS; turn++) {
        actors_settle();
        for (struct actor *actor = shorts; actor < shorts + SHORTS; actor++) {
            if (!actor->txn)
                begin_short(actor, random, protocol);
            else if (!actor->is_pending && one_in(random, 2) && lastro_retryable(actor_step(actor)))
                actor_restart(actor);
        }
    }
}

static bool is_oldest(void)
{
    for (size_t i = 0; i < SHORTS; i++)
        if (shorts[i].txn && lastro_txn_id(shorts[i].txn) < lastro_txn_id(writer.txn))
            return false;
    return true;
}

static void abort_shorts(void)
{
    for (size_t i = 0; i < SHORTS; i++)
        actor_abort(&shorts[i]);
}

/* It starts as the youngest. */
static void compete(uint64_t *random, lastro_deadlock_policy policy, lastro_txn_options options,
                    unsigned short_protocol)
{
    step_shorts(random, short_protocol);
    actor_begin(&writer, options);
    unsigned as_oldest = 0;
    for (size_t turn = 0; writer.txn; turn++) {
        require(turn < MAX_TURNS, "it starves, after %u restarts", writer.restarts);
        bool was_oldest = is_oldest();
        step_shorts(random, short_protocol);
        if (!writer.is_pending && lastro_retryable(actor_step(&writer))) {
            as_oldest += was_oldest;
            actor_restart(&writer);
        }
    }
    require(as_oldest <= restarts_allowed(policy), "%u restarts as the oldest", as_oldest);
    require(writer.restarts <= MAX_RESTARTS_AMONG_ELDERS, "%u restarts", writer.restarts);
    abort_shorts();
}

static void bound_restarts(lastro_deadlock_policy policy)
{
    scene_open(.policy = policy);
    uint64_t random = harness_seed();
    unsigned most = 0;
    plan_long();
    for (size_t round = 0; round < PROTOCOLS * (PROTOCOLS + 1) * harness_scaled(12); round++) {
        lastro_txn_options options = {
            .protocol = round % PROTOCOLS,
            .isolation = one_in(&random, 4) ? LASTRO_SNAPSHOT : LASTRO_SERIALIZABLE,
        };
        harness_context("round %zu, %s, %s", round, scene_protocols[options.protocol],
                        scene_levels[options.isolation]);
        compete(&random, policy, options, round / PROTOCOLS % (PROTOCOLS + 1));
        most = (unsigned)max_u64(most, writer.restarts);
    }
    harness_note("policy %d: at most %u restarts", policy, most);
    require(most > 0, "there was no contention");
    scene_close();
}

Test(starvation, detection_bounds_the_restarts)
{
    bound_restarts(LASTRO_DETECT);
}

Test(starvation, wait_die_bounds_the_restarts)
{
    bound_restarts(LASTRO_WAIT_DIE);
}

Test(starvation, wound_wait_bounds_the_restarts)
{
    bound_restarts(LASTRO_WOUND_WAIT);
}

Test(starvation, the_same_writer_starves_if_it_begins_anew_each_time)
{
    scene_set_up();
    uint64_t random = harness_seed();
    plan_long();
    for (size_t tries = 0; tries < 2 * MAX_RESTARTS_AMONG_ELDERS; tries++) {
        actor_begin(&writer, (lastro_txn_options){.protocol = LASTRO_OPTIMISTIC});
        do {
            require(writer.txn, "it has committed, so these tests prove nothing");
            step_shorts(&random, LASTRO_LOCKING);
        } while (writer.is_pending || !lastro_retryable(actor_step(&writer)));
        actor_abort(&writer);
    }
    scene_close();
}

/* ---- Threads. The bound holds for any timing, because the long writer is the oldest. ---- */

struct contest {
    unsigned tries;
    pthread_t threads[SHORTS];
    _Atomic uint64_t seeds;
    _Atomic int64_t short_commits;
    atomic_bool is_over;
};

static lastro_status increment(lastro_txn *txn, unsigned item)
{
    int64_t value;
    lastro_status status = item_read(txn, item, &value);
    return status == LASTRO_OK ? item_write(txn, item, value + 1) : status;
}

static lastro_status short_body(lastro_txn *txn, void *random)
{
    lastro_status status = increment(txn, hot_item(random_below(random, 2 * HOT_ITEMS)));
    sched_yield();
    return status == LASTRO_OK ? increment(txn, hot_item(random_below(random, 2 * HOT_ITEMS)))
                               : status;
}

static void *run_shorts(void *arg)
{
    struct contest *contest = arg;
    uint64_t random = contest->seeds++;
    const lastro_txn_options *options =
        LASTRO_TXN_OPTIONS(.flags = LASTRO_NO_FLUSH, .protocol = random % 2);
    while (!contest->is_over) {
        require_ok(lastro_run(scene.rig->store, options, short_body, &random));
        contest->short_commits++;
    }
    return NULL;
}

static lastro_status long_body(lastro_txn *txn, void *arg)
{
    struct contest *contest = arg;
    for (size_t i = 0; contest->tries == 0 && i < SHORTS; i++)
        require_equal(pthread_create(&contest->threads[i], NULL, run_shorts, contest), 0);
    while (contest->short_commits < SHORTS)
        sched_yield();
    contest->tries++;
    lastro_status status = LASTRO_OK;
    for (unsigned number = 0; status == LASTRO_OK && number < 2 * HOT_ITEMS; number++) {
        status = increment(txn, hot_item(number));
        sched_yield();
    }
    return status;
}

Test(starvation, lastro_run_bounds_the_restarts_on_threads)
{
    for (lastro_deadlock_policy policy = 0; policy < LASTRO_NO_WAIT; policy++) {
        scene_open(.backend = BACKEND_SIMULATED, .blocking = true, .policy = policy);
        int64_t increments = 0;
        for (lastro_protocol protocol = 0; protocol < PROTOCOLS; protocol++) {
            harness_context("policy %d, %s", policy, scene_protocols[protocol]);
            struct contest contest = {.seeds = harness_seed()};
            require_ok(lastro_run(scene.rig->store, LASTRO_TXN_OPTIONS(.protocol = protocol),
                                  long_body, &contest));
            contest.is_over = true;
            for (size_t i = 0; i < SHORTS; i++)
                pthread_join(contest.threads[i], NULL);
            require(contest.tries - 1 <= restarts_allowed(policy), "%u tries", contest.tries);
            increments += 2 * (HOT_ITEMS + contest.short_commits);
        }
        for (unsigned number = 0; number < 2 * HOT_ITEMS; number++)
            increments -= scene_stored(hot_item(number));
        require_equal(increments, 0);
        scene_close();
    }
}
