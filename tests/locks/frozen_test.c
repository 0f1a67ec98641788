/* A thread is frozen at each of its atomic steps in turn, while others act in the same bucket. */
#include "base/bytes.h"
#include "tests/locks/probe.h"
#include "tests/locks/race.h"
#include "tests/locks/stress.h"

enum { A, B, C, D };

TestSuite(frozen, .timeout = 100);

/* False if the move has no such step. */
static bool freeze_amid_script(size_t move, size_t step)
{
    /* A round publishes over 16 KiB of versions: all of them would come to far more. */
    enum { ROUNDS = 20, LIVE_BYTES_BOUND = 64 * KIB };
    struct stage stage = stage_open(2 * (size_t)SCRIPT_ACTORS);
    struct stage others = {stage.table, stage.actors + SCRIPT_ACTORS};
    for (size_t i = 0; i < SCRIPT_ACTORS; i++)
        others.actors[i].space = 1;
    script_play(stage, 0, move);

    struct call call = {.move = script[move], .stage = stage};
    bool froze = probe_freeze(step, call_make, &call);
    for (size_t round = 0; round < ROUNDS; round++)
        script_play(others, 0, script_moves);
    cr_assert_lt(probe_live_bytes(), LIVE_BYTES_BOUND, "%s, step %zu", call.move.what, step);

    /* The frozen one comes back to a bucket that has changed, and must keep that change. */
    script_play(others, 0, script_moves / 3);
    probe_thaw();
    move_check(&call.move, stage.actors, call.outcome);
    script_play(stage, move + 1, script_moves);
    script_play(others, script_moves / 3, script_moves);
    stage_close(stage);
    cr_assert_eq(probe_live_bytes(), 0);
    return froze;
}

Test(frozen, a_thread_frozen_at_any_step_stops_no_one_who_wants_another_lock)
{
    size_t all_steps = 0;
    for (size_t move = 0; move < script_moves; move++) {
        size_t steps = 0;
        while (freeze_amid_script(move, steps))
            steps++;
        cr_assert_geq(steps, 3, "%s", script[move].what);
        all_steps += steps;
    }
    cr_assert_geq(all_steps, 500, "only %zu steps", all_steps);
}

static void release_amid_asking(struct race *race)
{
    expect_ask(race->old, A, X, OK);
    freeze_in(race, race->young, A, X);
    release(race->old);
    cr_assert_eq(settle(race->young, A, thaw(race)), LASTRO_OK, "step %zu", race->step);
}

static void ask_amid_releasing(struct race *race)
{
    expect_ask(race->old, A, X, OK);
    freeze_amid(race, race->old, RELEASE, 0, X);
    lastro_status status = ask(race->young, A, X);
    thaw(race);
    cr_assert_eq(settle(race->young, A, status), LASTRO_OK, "step %zu", race->step);
}

Test(frozen, no_wake_up_is_lost_between_asking_and_releasing)
{
    at_every_step(LASTRO_DETECT, release_amid_asking);
    at_every_step(LASTRO_DETECT, ask_amid_releasing);
}

static void close_cycle_from_both_ends(struct race *race)
{
    expect_ask(race->old, A, X, OK);
    expect_ask(race->young, B, X, OK);
    freeze_in(race, race->young, A, X);
    lastro_status old = ask(race->old, B, X);
    cr_assert_eq(settle(race->young, A, thaw(race)), LASTRO_DEADLOCK, "step %zu", race->step);
    cr_assert_eq(settle(race->old, B, old), LASTRO_PENDING, "step %zu", race->step);
}

Test(frozen, a_cycle_closed_from_both_ends_at_once_has_one_victim)
{
    at_every_step(LASTRO_DETECT, close_cycle_from_both_ends);
}

/* Young waits for old, old for middle, and middle for young, but the last two never at once. */
static void move_an_edge_amid_searching(struct race *race)
{
    expect_ask(race->old, A, X, OK);
    expect_ask(race->middle, B, X, OK);
    expect_ask(race->young, C, X, OK);
    expect_ask(race->old, B, X, PENDING);
    freeze_in(race, race->young, A, X);
    expect_ask(race->old, D, S, OK);
    expect_ask(race->middle, C, X, PENDING);
    race->froze_again = probe_advance(race->gap);
    expect_ask(race->middle, D, S, OK);
    expect_ask(race->old, B, X, PENDING);
    cr_assert_eq(thaw(race), LASTRO_PENDING, "steps %zu and %zu", race->step, race->gap);
    expect_still_waiting(race->old, B, X);
}

/* Young waits for one transaction of an owner, and the next one waits for young. */
static void reverse_an_edge_amid_searching(struct race *race)
{
    expect_ask(race->old, A, X, OK);
    expect_ask(race->young, B, X, OK);
    freeze_in(race, race->young, A, X);
    release(race->old);
    expect_ask(race->old, B, X, PENDING);
    cr_assert_eq(settle(race->young, A, thaw(race)), LASTRO_OK, "step %zu", race->step);
    expect_still_waiting(race->old, B, X);
}

Test(frozen, edges_that_never_existed_together_make_no_victim)
{
    at_every_step(LASTRO_DETECT, move_an_edge_amid_searching);
    at_every_step(LASTRO_DETECT, reverse_an_edge_amid_searching);
}

static void return_amid_eviction(struct race *race)
{
    expect_ask(race->old, A, S, OK);
    expect_ask(race->middle, A, S, OK);
    expect_ask(race->young, A, X, PENDING);
    probe_exhaust_memory_after(0);
    release(race->old);
    probe_restore_memory();
    cr_assert(was_woken(race->young), "the release was meant to lack memory");

    freeze_in(race, race->young, A, X);
    expect_ask(race->old, A, X, PENDING);
    cr_assert_eq(thaw(race), LASTRO_PENDING);
    release(race->middle);
    release(race->young);
    expect_wake(race->old, A, X, OK);
}

Test(frozen, a_late_eviction_spares_an_owner_that_has_come_back)
{
    at_every_step(LASTRO_DETECT, return_amid_eviction);
}

static size_t stress_with_yields(lastro_deadlock_policy policy, struct stress plan)
{
    struct lock_table *table;
    cr_assert_eq(lock_table_create(policy, &table), LASTRO_OK);
    probe_yield_one_in(30);
    size_t victims = stress_run(table, plan);
    lock_table_destroy(table);
    cr_assert_eq(probe_live_bytes(), 0);
    return victims;
}

Test(frozen, threads_that_stall_at_random_steps_get_through_their_deadlocks)
{
    struct stress plan = {
        .seed = 4,
        .threads = 6,
        .transactions = 300,
        .items = 5,
        .locks = 3,
        .shared_percent = 50,
        .withdrawals = true,
    };
    cr_assert_gt(stress_with_yields(LASTRO_DETECT, plan), 0);
}

Test(frozen, threads_that_stall_at_random_steps_find_no_deadlock_where_there_is_none)
{
    struct stress plan = {
        .seed = 5,
        .threads = 6,
        .transactions = 300,
        .items = 6,
        .locks = 3,
        .shared_percent = 30,
        .in_order = true,
    };
    cr_assert_eq(stress_with_yields(LASTRO_DETECT, plan), 0);
}

Test(frozen, threads_that_stall_at_random_steps_of_every_call_finish_under_each_policy)
{
    struct stress plan = {
        .seed = 7,
        .threads = 5,
        .transactions = 100,
        .items = 5,
        .locks = 3,
        .shared_percent = 50,
        .withdrawals = true,
        .every_call = true,
    };
    for (lastro_deadlock_policy policy = 0; policy <= LASTRO_NO_WAIT; policy++)
        cr_assert_gt(stress_with_yields(policy, plan), 0);
}
