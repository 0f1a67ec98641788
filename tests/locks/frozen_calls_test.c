/* Races of the prevention policies, wide locks, sets and early release, at every atomic step. */
#include "tests/locks/probe.h"
#include "tests/locks/race.h"

enum { A, B, C };

TestSuite(frozen_calls, .timeout = 100);

static void begin_anew_amid_wounding(struct race *race)
{
    expect_ask(race->young, A, X, OK);
    freeze_in(race, race->old, A, X);
    release(race->young);
    lock_owner_begin(race->young->owner, &race->young->waiter, 3, 0);
    expect_ask(race->young, B, X, OK);
    cr_assert_eq(settle(race->old, A, thaw(race)), LASTRO_OK, "step %zu", race->step);
    cr_assert_eq(lock_owner_check(race->young->owner), LASTRO_OK, "step %zu", race->step);
}

Test(frozen_calls, a_late_wound_misses_the_next_transaction)
{
    at_every_step(LASTRO_WOUND_WAIT, begin_anew_amid_wounding);
}

static void wound_amid_asking(struct race *race)
{
    expect_ask(race->old, A, X, OK);
    expect_ask(race->young, B, X, OK);
    freeze_in(race, race->young, A, X);
    expect_ask(race->old, B, X, PENDING);
    cr_assert_eq(settle(race->young, A, thaw(race)), LASTRO_DEADLOCK, "step %zu", race->step);
}

static void ask_amid_wounding(struct race *race)
{
    expect_ask(race->old, A, X, OK);
    expect_ask(race->young, B, X, OK);
    freeze_in(race, race->old, B, X);
    lastro_status status = ask(race->young, A, X);
    cr_assert_eq(thaw(race), LASTRO_PENDING);
    cr_assert_eq(settle(race->young, A, status), LASTRO_DEADLOCK, "step %zu", race->step);
}

static void wound_amid_wounding(struct race *race)
{
    expect_ask(race->old, A, X, OK);
    expect_ask(race->young, B, X, OK);
    expect_ask(race->young, C, X, OK);
    expect_ask(race->young, A, X, PENDING);
    freeze_in(race, race->old, B, X);
    expect_ask(race->middle, C, X, PENDING);
    expect_wake(race->young, A, X, DEADLOCK);
    thaw(race);
}

Test(frozen_calls, nobody_sleeps_through_a_wound)
{
    at_every_step(LASTRO_WOUND_WAIT, wound_amid_asking);
    at_every_step(LASTRO_WOUND_WAIT, ask_amid_wounding);
    at_every_step(LASTRO_WOUND_WAIT, wound_amid_wounding);
}

/* Middle may wait for young, but not for old, whose upgrade puts it in the way. */
static void upgrade_amid_asking(struct race *race)
{
    expect_ask(race->old, A, IS, OK);
    expect_ask(race->young, A, IX, OK);
    freeze_in(race, race->middle, A, S);
    expect_ask(race->old, A, IX, OK);
    lastro_status status = thaw(race);
    if (status == LASTRO_PENDING && was_woken(race->middle))
        status = ask(race->middle, A, S);
    cr_assert_eq(status, LASTRO_DEADLOCK, "step %zu", race->step);
}

Test(frozen_calls, under_wait_die_nobody_is_left_waiting_for_an_older_upgrade)
{
    at_every_step(LASTRO_WAIT_DIE, upgrade_amid_asking);
}

/* Young waits for old, old for middle, and middle for young, but only once old has let A go. */
static void release_early_amid_searching(struct race *race)
{
    expect_ask(race->old, A, X, OK);
    expect_ask(race->middle, B, X, OK);
    expect_ask(race->young, C, X, OK);
    expect_ask(race->old, B, X, PENDING);
    freeze_in(race, race->young, A, X);
    cr_assert_eq(release_one(race->old, A), LASTRO_OK);
    expect_wake(race->old, B, X, PENDING);
    expect_ask(race->middle, C, X, PENDING);
    cr_assert_eq(settle(race->young, A, thaw(race)), LASTRO_OK, "step %zu", race->step);
    expect_still_waiting(race->old, B, X);
    expect_still_waiting(race->middle, C, X);
}

/* The cycle is real and stays, however the early release falls. */
static void close_cycle_amid_early_release(struct race *race)
{
    expect_ask(race->old, A, X, OK);
    expect_ask(race->young, B, X, OK);
    expect_ask(race->young, C, X, OK);
    expect_ask(race->young, A, X, PENDING);
    lock_owner_add_cost(race->old->owner, 10);
    freeze_amid(race, race->young, RELEASE_ONE, C, X);
    expect_ask(race->old, B, X, PENDING);
    cr_assert_eq(thaw(race), LASTRO_OK);
    expect_wake(race->young, A, X, DEADLOCK);
}

Test(frozen_calls, an_early_release_neither_fakes_a_cycle_nor_hides_one)
{
    at_every_step(LASTRO_DETECT, release_early_amid_searching);
    at_every_step(LASTRO_DETECT, close_cycle_amid_early_release);
}

static void intend_amid_taking_the_whole(struct race *race)
{
    freeze_in(race, race->old, WIDE, X);
    bool intends = ask(race->young, WIDE, IX) == LASTRO_OK;
    cr_assert_eq(thaw(race), intends ? LASTRO_PENDING : LASTRO_OK, "step %zu", race->step);
    release(intends ? race->young : race->old);
    expect_wake(intends ? race->old : race->young, WIDE, intends ? X : IX, OK);
}

static void intend_amid_trying_the_whole(struct race *race)
{
    freeze_amid(race, race->old, TRY_WIDE, WIDE, X);
    bool intends = ask(race->young, WIDE, IX) == LASTRO_OK;
    cr_assert_eq(thaw(race), intends ? LASTRO_BUSY : LASTRO_OK, "step %zu", race->step);
    release(race->young);
    cr_assert_eq(try_wide(race->middle, X), intends ? LASTRO_OK : LASTRO_BUSY);
}

Test(frozen_calls, of_a_whole_lock_and_an_intention_exactly_one_wins)
{
    at_every_step(LASTRO_DETECT, intend_amid_taking_the_whole);
    at_every_step(LASTRO_DETECT, intend_amid_trying_the_whole);
}

static void take_one_amid_a_set(struct race *race)
{
    const unsigned both = 1 << A | 1 << B;
    freeze_amid(race, race->old, ASK_SET, both, X);
    bool took = ask(race->young, B, X) == LASTRO_OK;
    cr_assert_eq(thaw(race), took ? LASTRO_PENDING : LASTRO_OK, "step %zu", race->step);
    cr_assert_eq(ask(race->middle, A, X), took ? LASTRO_OK : LASTRO_PENDING);
}

Test(frozen_calls, a_set_that_loses_a_race_gives_back_the_rest)
{
    at_every_step(LASTRO_DETECT, take_one_amid_a_set);
}
