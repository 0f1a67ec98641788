/* Cases with known answers. Transaction 1 is the oldest. */
#include <string.h>

#include "tests/locks/actor.h"

enum { A, B, C };

static struct stage stage;
static struct actor *t1, *t2, *t3, *t4;

static void set_up(void)
{
    stage = stage_open(4);
    t1 = &stage.actors[0];
    t2 = &stage.actors[1];
    t3 = &stage.actors[2];
    t4 = &stage.actors[3];
}

static void tear_down(void)
{
    stage_close(stage);
}

TestSuite(rules, .init = set_up, .fini = tear_down);

Test(rules, modes_go_together_as_in_the_textbook)
{
    for (enum lock_mode held = IS; held <= X; held++) {
        for (enum lock_mode asked = IS; asked <= X; asked++) {
            expect_ask(t1, A, held, OK);
            cr_assert_eq(ask(t2, A, asked),
                         modes_go_together(held, asked) ? LASTRO_OK : LASTRO_PENDING);
            release(t2);
            release(t1);
        }
    }
}

Test(rules, a_join_admits_just_what_both_modes_do)
{
    for (enum lock_mode a = IS; a <= X; a++)
        for (enum lock_mode b = IS; b <= X; b++)
            for (enum lock_mode asked = IS; asked <= X; asked++)
                cr_assert_eq(modes_go_together(lock_mode_join(a, b), asked),
                             modes_go_together(a, asked) && modes_go_together(b, asked));
}

Test(rules, one_who_passed_a_waiter_cannot_upgrade_into_its_way)
{
    expect_ask(t1, A, IX, OK);
    expect_ask(t2, A, S, PENDING);
    expect_ask(t3, A, IS, OK);
    expect_ask(t3, A, IX, PENDING);
    release(t1);
    expect_wake(t2, A, S, OK);
    release(t2);
    expect_wake(t3, A, IX, OK);
}

Test(rules, an_upgrade_passes_one_who_waits_for_it_anyway)
{
    expect_ask(t1, A, IS, OK);
    expect_ask(t2, A, IS, OK);
    expect_ask(t1, A, X, PENDING);
    expect_ask(t2, A, IX, OK);
}

Test(rules, a_downgrade_and_an_early_release_let_others_in)
{
    expect_ask(t1, A, X, OK);
    expect_ask(t2, A, S, PENDING);
    expect_ask(t3, A, X, PENDING);
    cr_assert_eq(downgrade(t1, A, S), LASTRO_OK);
    expect_wake(t2, A, S, OK);
    cr_assert_eq(downgrade(t1, A, IX), LASTRO_NOT_FOUND);
    cr_assert_eq(release_one(t1, A), LASTRO_OK);
    cr_assert_eq(release_one(t1, A), LASTRO_NOT_FOUND);
    cr_assert_eq(release_one(t3, A), LASTRO_NOT_FOUND);
    expect_still_waiting(t3, A, X);
    cr_assert_eq(release_one(t2, A), LASTRO_OK);
    expect_wake(t3, A, X, OK);
}

Test(rules, a_waiter_that_releases_another_lock_keeps_its_place_and_still_finds_cycles)
{
    expect_ask(t1, A, X, OK);
    expect_ask(t2, B, X, OK);
    expect_ask(t2, C, X, OK);
    expect_ask(t2, A, X, PENDING);
    expect_ask(t3, A, X, PENDING);
    cr_assert_eq(release_one(t2, C), LASTRO_OK);
    expect_ask(t1, B, X, PENDING);
    expect_wake(t2, A, X, DEADLOCK);
    release(t1);
    expect_still_waiting(t3, A, X);
}

Test(rules, names_differ_if_either_word_does)
{
    t2->space = 1;
    expect_ask(t1, A, X, OK);
    expect_ask(t2, A, X, OK);
    expect_ask(t3, B, X, OK);
    expect_ask(t3, A, X, PENDING);
}

Test(rules, asking_for_less_keeps_what_is_held)
{
    expect_ask(t1, A, X, OK);
    expect_ask(t1, A, S, OK);
    expect_ask(t2, A, S, PENDING);
}

Test(rules, a_later_reader_queues_behind_a_waiting_writer)
{
    expect_ask(t1, A, S, OK);
    expect_ask(t2, A, X, PENDING);
    expect_ask(t3, A, S, PENDING);
    expect_ask(t4, A, S, PENDING);
    release(t1);
    expect_still_waiting(t3, A, S);
    expect_wake(t2, A, X, OK);
    release(t2);
    expect_wake(t3, A, S, OK);
    expect_wake(t4, A, S, OK);
}

Test(rules, an_upgrade_goes_ahead_of_plain_waiters)
{
    expect_ask(t1, A, S, OK);
    expect_ask(t2, A, S, OK);
    expect_ask(t3, A, X, PENDING);
    expect_ask(t2, A, X, PENDING);
    release(t1);
    expect_still_waiting(t3, A, X);
    expect_wake(t2, A, X, OK);
    release(t2);
    expect_wake(t3, A, X, OK);
}

Test(rules, asking_for_a_held_lock_leaves_the_request_queued)
{
    expect_ask(t1, A, S, OK);
    expect_ask(t2, B, X, OK);
    expect_ask(t2, A, X, PENDING);
    expect_ask(t2, B, S, OK);
    expect_ask(t3, A, S, PENDING);
    release(t1);
    expect_wake(t2, A, X, OK);
}

Test(rules, asking_for_another_lock_withdraws_an_upgrade_but_not_what_is_held)
{
    expect_ask(t1, A, S, OK);
    expect_ask(t2, A, S, OK);
    expect_ask(t2, A, X, PENDING);
    expect_ask(t3, A, S, PENDING);
    expect_ask(t2, B, X, OK);
    expect_wake(t3, A, S, OK);
    release(t1);
    expect_ask(t3, A, X, PENDING);
}

Test(rules, waiting_is_no_deadlock_until_the_cycle_closes)
{
    expect_ask(t1, C, X, OK);
    expect_ask(t2, A, S, OK);
    expect_ask(t3, A, S, OK);
    expect_ask(t3, B, X, OK);
    expect_ask(t1, A, X, PENDING); /* 1 waits for 2 and 3 */
    expect_ask(t2, B, X, PENDING); /* 2 waits for 3 */
    expect_still_waiting(t1, A, X);

    expect_ask(t2, C, X, DEADLOCK); /* 2 waits for 1 */
    cr_assert_not_null(strstr(lastro_last_error(), "deadlock"));
    release(t2);
    expect_still_waiting(t1, A, X);
    release(t3);
    expect_wake(t1, A, X, OK);
}

Test(rules, of_two_readers_that_upgrade_the_younger_aborts)
{
    expect_ask(t1, A, S, OK);
    expect_ask(t2, A, S, OK);
    expect_ask(t2, A, X, PENDING);
    expect_ask(t1, A, X, PENDING);
    expect_wake(t2, A, X, DEADLOCK);
    expect_still_waiting(t1, A, X);
    release(t2);
    expect_wake(t1, A, X, OK);
}

Test(rules, a_cycle_through_the_order_of_a_queue_is_broken)
{
    expect_ask(t1, A, S, OK);
    expect_ask(t2, B, X, OK);
    expect_ask(t3, A, X, PENDING);
    expect_ask(t2, A, S, PENDING); /* behind 3, though it could share with 1 */
    expect_ask(t1, B, X, PENDING);
    expect_still_waiting(t2, A, S);
    expect_wake(t3, A, X, DEADLOCK);
    release(t3);
    expect_wake(t2, A, S, OK);
}

Test(rules, a_younger_bystander_in_the_queue_is_spared)
{
    expect_ask(t1, A, X, OK);
    expect_ask(t2, B, X, OK);
    expect_ask(t3, A, X, PENDING);
    expect_ask(t2, A, X, PENDING);
    expect_ask(t1, B, X, PENDING);
    expect_wake(t2, A, X, DEADLOCK);
    expect_still_waiting(t3, A, X);
}

Test(rules, one_wait_that_closes_two_cycles_breaks_both)
{
    expect_ask(t1, B, X, OK);
    expect_ask(t1, C, X, OK);
    expect_ask(t2, A, S, OK);
    expect_ask(t3, A, S, OK);
    expect_ask(t2, B, X, PENDING);
    expect_ask(t3, C, X, PENDING);
    expect_ask(t1, A, X, PENDING);
    expect_wake(t2, B, X, DEADLOCK);
    expect_wake(t3, C, X, DEADLOCK);
}
