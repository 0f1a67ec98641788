/* Who aborts under each policy, in cases with known answers. */
#include <string.h>

#include "tests/locks/actor.h"

enum { A, B, C };

static struct stage stage;
static struct actor *t5, *t10, *t15; /* named for their births */

static void begin(struct actor *actor, unsigned restarts)
{
    lock_owner_begin(actor->owner, &actor->waiter, 5 * (actor - stage.actors + 1), restarts);
}

static void open_under(lastro_deadlock_policy policy)
{
    stage_close(stage);
    stage = stage_open_under(policy, 3);
    begin(t5 = &stage.actors[0], 0);
    begin(t10 = &stage.actors[1], 0);
    begin(t15 = &stage.actors[2], 0);
}

static void tear_down(void)
{
    stage_close(stage);
}

TestSuite(policy, .fini = tear_down);

static void expect_message(const char *policy)
{
    const char *message = lastro_last_error();
    cr_assert(strstr(message, "deadlock") && strstr(message, policy), "%s", message);
}

Test(policy, an_unknown_one_is_refused)
{
    struct lock_table *table;
    cr_assert_eq(lock_table_create((lastro_deadlock_policy)POLICIES, &table), LASTRO_INVALID);
}

Test(policy, under_wait_die_the_older_waits_and_the_younger_aborts)
{
    open_under(LASTRO_WAIT_DIE);
    expect_ask(t10, A, X, OK);
    expect_ask(t15, A, X, DEADLOCK);
    expect_message("wait-die");
    expect_ask(t5, A, X, PENDING);
    cr_assert_eq(lock_owner_check(t10->owner), LASTRO_OK);
    release(t10);
    expect_wake(t5, A, X, OK);
}

Test(policy, under_wound_wait_the_older_aborts_the_holder_and_the_younger_waits)
{
    open_under(LASTRO_WOUND_WAIT);
    expect_ask(t10, A, S, OK);
    expect_ask(t5, A, X, PENDING);
    expect_ask(t15, A, X, PENDING);
    cr_assert_not(was_woken(t10));
    cr_assert_eq(lock_owner_check(t10->owner), LASTRO_DEADLOCK);
    expect_message("wound-wait");
    expect_ask(t10, A, S, DEADLOCK);
    release(t10);
    expect_wake(t5, A, X, OK);
    expect_still_waiting(t15, A, X);
    begin(t10, 1);
    expect_ask(t10, B, X, OK);
}

Test(policy, under_no_wait_whoever_would_wait_aborts)
{
    open_under(LASTRO_NO_WAIT);
    expect_ask(t10, A, S, OK);
    expect_ask(t5, A, X, DEADLOCK);
    expect_message("no-wait");
    expect_ask(t15, A, S, OK);
}

Test(policy, those_queued_ahead_count_as_holders_do)
{
    open_under(LASTRO_WAIT_DIE);
    expect_ask(t15, A, S, OK);
    expect_ask(t5, A, X, PENDING);
    expect_ask(t10, A, S, DEADLOCK);

    open_under(LASTRO_WOUND_WAIT);
    expect_ask(t5, A, S, OK);
    expect_ask(t15, A, X, PENDING);
    expect_ask(t10, A, S, PENDING);
    expect_wake(t15, A, X, DEADLOCK);
    release(t15);
    expect_wake(t10, A, S, OK);
}

Test(policy, an_upgrade_that_gets_in_the_way_of_a_waiter_is_judged_too)
{
    open_under(LASTRO_WAIT_DIE);
    expect_ask(t5, A, IS, OK);
    expect_ask(t15, A, IX, OK);
    expect_ask(t10, A, S, PENDING);
    expect_ask(t5, A, IX, OK);
    expect_wake(t10, A, S, DEADLOCK);

    open_under(LASTRO_WOUND_WAIT);
    expect_ask(t15, A, IS, OK);
    expect_ask(t5, A, IX, OK);
    expect_ask(t10, A, S, PENDING);
    expect_ask(t15, A, IX, DEADLOCK);
    cr_assert_eq(lock_owner_check(t15->owner), LASTRO_DEADLOCK);
}

Test(policy, of_two_readers_that_upgrade_one_goes_on_under_each)
{
    for (lastro_deadlock_policy policy = 0; policy <= LASTRO_NO_WAIT; policy++) {
        open_under(policy);
        expect_ask(t5, A, S, OK);
        expect_ask(t10, A, S, OK);
        if (ask(t10, A, X) == LASTRO_PENDING) {
            expect_ask(t5, A, X, PENDING);
            expect_wake(t10, A, X, DEADLOCK);
        }
        release(t10);
        expect_ask(t5, A, X, OK);
    }
}

static struct actor *victim_of_two(void)
{
    expect_ask(t5, A, X, OK);
    expect_ask(t10, B, X, OK);
    expect_ask(t5, B, X, PENDING);
    if (ask(t10, A, X) == LASTRO_DEADLOCK)
        return t10;
    expect_wake(t5, B, X, DEADLOCK);
    return t5;
}

Test(policy, detection_takes_the_cheapest_but_spares_those_restarted_twice)
{
    static const struct {
        unsigned old_cost, old_restarts, young_cost, young_restarts;
        bool old_goes;
    } cases[] = {
        {0, 0, 0, 0, false}, {0, 0, 1, 0, true},  {0, 1, 1, 0, true},  {0, 2, 9, 1, false},
        {9, 1, 0, 2, true},  {0, 2, 9, 2, false}, {0, 2, 9, 7, false},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        open_under(LASTRO_DETECT);
        begin(t5, cases[i].old_restarts);
        begin(t10, cases[i].young_restarts);
        lock_owner_add_cost(t5->owner, cases[i].old_cost);
        lock_owner_add_cost(t10->owner, cases[i].young_cost);
        cr_assert_eq(victim_of_two(), cases[i].old_goes ? t5 : t10, "case %zu", i);
        expect_message("detection");
    }
}

Test(policy, a_wide_lock_costs_as_much_as_any_other)
{
    open_under(LASTRO_DETECT);
    expect_ask(t10, WIDE, X, OK);
    cr_assert_eq(victim_of_two(), t5);

    open_under(LASTRO_DETECT);
    expect_ask(t10, WIDE, X, OK);
    expect_ask(t5, C, X, OK);
    cr_assert_eq(victim_of_two(), t10);
}
