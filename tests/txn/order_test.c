/* LASTRO_TIMESTAMP: the result is that of running the transactions in the order of beginning. */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "tests/engine/support/suite.h"
#include "tests/txn/support/actor.h"

TestSuite(order, .init = scene_set_up, .fini = scene_close);

static lastro_txn *begin_in_order(unsigned flags)
{
    return scene_begin(.protocol = LASTRO_TIMESTAMP, .flags = flags | LASTRO_RESTARTABLE);
}

Test(order, later_ones_work_at_once_and_wait_only_to_commit)
{
    lastro_txn *first = begin_in_order(0);
    lastro_txn *second = begin_in_order(0);
    require_ok(scene_write(second, ROW, 2));
    require_waits(scene_commit(second));
    scene_require_no_locks(NULL);
    require_ok(scene_write(first, ROW, 1));
    require_ok(scene_commit(first));
    require_ok(scene_commit(second));
    require_equal(scene_stored(ROW), 2);
}

Test(order, one_that_has_failed_keeps_its_place_until_it_ends)
{
    lastro_txn *first = begin_in_order(0);
    lastro_txn *second = begin_in_order(0);
    lastro_txn *third = begin_in_order(0);
    require_equal(scene_value(second, ROW), 0);
    require_ok(scene_write(first, ROW, 1));
    require_ok(scene_commit(first));
    require_status(scene_commit(second), LASTRO_CONFLICT);
    require_waits(scene_commit(third));
    require_ok(lastro_restart(second));
    require_waits(scene_commit(third));
    lastro_abort(second);
    require_ok(scene_commit(third));
}

Test(order, an_abort_in_the_middle_lets_nobody_pass_the_first)
{
    lastro_txn *first = begin_in_order(0);
    lastro_txn *second = begin_in_order(0);
    lastro_txn *third = begin_in_order(0);
    require_waits(scene_commit(second));
    lastro_abort(second);
    require_waits(scene_commit(third));
    lastro_abort(first);
    require_ok(scene_commit(third));
}

Test(order, other_protocols_do_not_wait_for_the_line)
{
    lastro_txn *first = begin_in_order(0);
    require_ok(scene_write(first, ROW, scene_value(first, ROW) + 1));
    scene_store(ROW, 10);
    require_status(scene_commit(first), LASTRO_CONFLICT);
}

Test(order, a_read_only_member_reads_what_those_before_it_leave)
{
    lastro_txn *writer = begin_in_order(0);
    lastro_txn *reader = begin_in_order(LASTRO_READ_ONLY);
    require_status(scene_write(reader, BLOCK, 2), LASTRO_DENIED);
    require_equal(scene_value(reader, BLOCK), 0);
    require_waits(scene_commit(reader));
    require_ok(scene_write(writer, BLOCK, 1));
    require_ok(scene_commit(writer));
    require_status(scene_commit(reader), LASTRO_CONFLICT);
    require_ok(lastro_restart(reader));
    require_equal(scene_value(reader, BLOCK), 1);
    require_ok(scene_commit(reader));
}

Test(order, a_read_only_member_can_skip_holes)
{
    scene_store(BLOCK + 9, 1);
    lastro_txn *writer = begin_in_order(0);
    lastro_txn *reader = begin_in_order(LASTRO_READ_ONLY);
    uint64_t offset;
    require_ok(settled(lastro_volume_next_data(reader, scene.volume, 0, &offset)));
    require_equal(offset, item_offset(BLOCK + 9));
    require_ok(scene_write(writer, BLOCK + 4, 1));
    require_ok(scene_commit(writer));
    require_status(scene_commit(reader), LASTRO_CONFLICT);
    require_ok(lastro_restart(reader));
    require_ok(settled(lastro_volume_next_data(reader, scene.volume, 0, &offset)));
    require_equal(offset, item_offset(BLOCK + 4));
    require_ok(scene_commit(reader));
}

static lastro_status spend(lastro_txn *txn, void *arg)
{
    lastro_txn **deposit = arg;
    int64_t balance = scene_value(txn, ROW);
    if (*deposit) {
        require_ok(scene_write(*deposit, ROW, 100));
        require_ok(scene_commit(*deposit));
        *deposit = NULL;
    }
    return balance < 60 ? LASTRO_DENIED : item_write(txn, ROW, balance - 60);
}

Test(order, a_body_that_fails_on_a_stale_read_is_run_again)
{
    lastro_store *store = scene.rig->store;
    const lastro_txn_options *options = LASTRO_TXN_OPTIONS(.protocol = LASTRO_TIMESTAMP);
    lastro_txn *deposit = begin_in_order(0);
    require_ok(lastro_run(store, options, spend, &deposit));
    require_status(lastro_run(store, options, spend, &deposit), LASTRO_DENIED);
    require_equal(scene_stored(ROW), 40);
}

/* ---- Random programs ---- */

enum { CROWD = 8, HOT_ITEMS = 8, ROUNDS = 60 };

static struct actor crowd[CROWD];

/* One that may write always does, so its commit has a number of its own. */
static void plan(struct actor *actor, uint64_t *random, bool read_only)
{
    static const enum action actions[] = {DO_READ, DO_SCAN, DO_READ, DO_MIX, DO_MIX, DO_WRITE};
    actor->count = 0;
    for (uint64_t left = 1 + random_below(random, 6); left > 0; left--) {
        unsigned item = (one_in(random, 3) ? BLOCK : ROW) + random_below(random, HOT_ITEMS);
        enum action action = actions[random_below(random, read_only ? 2 : COUNT_OF(actions))];
        actor_add(actor, action, item, action == DO_MIX ? (int64_t)random_below(random, 1000) : 0);
    }
    if (!read_only)
        actor_add(actor, DO_MIX, ROW + random_below(random, HOT_ITEMS), 1);
    actor_add(actor, one_in(random, 8) ? DO_ABORT : DO_COMMIT, 0, 0);
}

/* They begin in the order of `crowd`, each while those before it are at work. */
static size_t run_crowd(uint64_t *random, const lastro_txn_options options[CROWD])
{
    size_t restarts = 0;
    for (size_t begun = 0, ended = 0, turn = 0; ended < CROWD; turn++) {
        require(turn < 100000, "they make no progress");
        size_t chosen = random_below(random, CROWD);
        struct actor *actor = &crowd[chosen];
        if (chosen >= begun) {
            actor_begin(&crowd[begun], options[begun]);
            begun++;
        } else if (actor->is_pending) {
            actors_settle();
        } else if (actor->txn) {
            bool gives_up = actor->next < actor->count - 1 && one_in(random, 50);
            if (gives_up || lastro_retryable(actor_step(actor))) {
                actor_restart(actor);
                restarts++;
            }
            ended += !actor->txn;
        }
    }
    return restarts;
}

static int by_commit(const void *left, const void *right)
{
    uint64_t numbers[] = {(*(struct actor *const *)left)->number,
                          (*(struct actor *const *)right)->number};
    return (numbers[0] > numbers[1]) - (numbers[0] < numbers[1]);
}

static size_t run_round(uint64_t *random, bool mixed, int64_t items[ITEMS])
{
    lastro_txn_options options[CROWD];
    for (size_t i = 0; i < CROWD; i++) {
        bool read_only = !mixed && one_in(random, 5);
        bool ordered = !mixed || one_in(random, 2);
        options[i] = (lastro_txn_options){
            .flags = read_only           ? LASTRO_READ_ONLY
                     : one_in(random, 2) ? LASTRO_NO_FLUSH
                                         : 0,
            .isolation = ordered ? random_below(random, LEVELS) : LASTRO_SERIALIZABLE,
            .protocol = ordered ? LASTRO_TIMESTAMP : random_below(random, 2),
        };
        plan(&crowd[i], random, read_only);
    }
    size_t restarts = run_crowd(random, options);

    struct actor *serial[CROWD];
    size_t count = 0;
    uint64_t last_in_order = 0;
    for (size_t i = 0; i < CROWD; i++) {
        if (!crowd[i].has_committed)
            continue;
        serial[count++] = &crowd[i];
        if (options[i].protocol == LASTRO_TIMESTAMP && options[i].flags != LASTRO_READ_ONLY) {
            require(crowd[i].number > last_in_order, "transaction %zu is out of its order", i);
            last_in_order = crowd[i].number;
        }
    }
    if (mixed)
        qsort(serial, count, sizeof(struct actor *), by_commit);
    for (size_t i = 0; i < count; i++)
        actor_replay(serial[i], items);
    actors_require_stored(items);
    return restarts;
}

static void run_rounds(bool mixed)
{
    uint64_t random = harness_seed();
    for (lastro_deadlock_policy policy = 0; policy <= LASTRO_NO_WAIT; policy++) {
        scene_open(.policy = policy);
        int64_t items[ITEMS] = {0};
        size_t restarts = 0;
        for (size_t round = 0; round < ROUNDS + harness_scaled(ROUNDS); round++) {
            harness_context("policy %d, round %zu", policy, round);
            restarts += run_round(&random, mixed, items);
        }
        require(restarts > ROUNDS, "only %zu restarts: there was no contention", restarts);
        scene_close();
    }
}

Test(order_random, programs_end_as_if_run_in_the_order_of_beginning)
{
    run_rounds(false);
}

Test(order_random, the_order_holds_beside_other_protocols)
{
    run_rounds(true);
}

/* ---- Threads ---- */

enum { THREADS = 4, APPENDS = 200 };

/* Leaves its id in the row, where it must find a lower one. */
static lastro_status follow(lastro_txn *txn, void *arg)
{
    int64_t *ids = arg;
    int64_t count;
    ids[1] = (int64_t)lastro_txn_id(txn);
    lastro_status status = item_read(txn, ROW, &ids[0]);
    sched_yield();
    if (status == LASTRO_OK && (status = item_read(txn, BLOCK, &count)) == LASTRO_OK &&
        (status = item_write(txn, BLOCK, count + 1)) == LASTRO_OK)
        status = item_write(txn, ROW, ids[1]);
    return status;
}

static void *keep_following(void *arg)
{
    const lastro_txn_options *options =
        LASTRO_TXN_OPTIONS(.protocol = LASTRO_TIMESTAMP, .flags = LASTRO_NO_FLUSH);
    for (size_t i = 0; i < APPENDS; i++) {
        int64_t ids[2];
        require_ok(lastro_run(scene.rig->store, options, follow, ids));
        require(ids[0] < ids[1], "%" PRId64 " has come after %" PRId64, ids[1], ids[0]);
    }
    return arg;
}

Test(order_threads, commits_follow_the_ids)
{
    scene_open(.backend = BACKEND_SIMULATED, .blocking = true);
    pthread_t threads[THREADS];
    for (size_t i = 0; i < THREADS; i++)
        require_equal(pthread_create(&threads[i], NULL, keep_following, NULL), 0);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    require_equal(scene_stored(BLOCK), THREADS * APPENDS);
    scene_close();
}
