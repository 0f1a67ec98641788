/* The requests that span many queues, wide locks and sets, and how they are listed. */
#include "base/error.h"
#include "tests/locks/actor.h"

enum { A, B, C, BOTH = 1 << A | 1 << B };

static struct stage stage;
static struct actor *t0, *t1, *t2, *t3; /* named for their births */

static void open_under(lastro_deadlock_policy policy)
{
    stage_close(stage);
    stage = stage_open_under(policy, 4);
    t0 = &stage.actors[0];
    t1 = &stage.actors[1];
    t2 = &stage.actors[2];
    t3 = &stage.actors[3];
}

static void set_up(void)
{
    open_under(LASTRO_DETECT);
}

static void tear_down(void)
{
    stage_close(stage);
}

TestSuite(wide, .init = set_up, .fini = tear_down);
TestSuite(sets, .init = set_up, .fini = tear_down);

static struct listed list(void)
{
    struct listed listed;
    cr_assert_eq(list_locks(stage.table, &listed), LASTRO_OK);
    return listed;
}

Test(wide, modes_go_together_as_in_the_textbook_and_so_do_their_joins)
{
    for (size_t i = 0; i < (size_t)MODES * MODES * MODES; i++) {
        enum lock_mode first = i % MODES, second = i / MODES % MODES, asked = i / MODES / MODES;
        bool fits = modes_go_together(first, asked) && modes_go_together(second, asked);
        expect_ask(t1, WIDE, first, OK);
        expect_ask(t1, WIDE, second, OK);
        cr_assert_eq(try_wide(t2, asked), fits ? LASTRO_OK : LASTRO_BUSY);
        cr_assert_eq(ask(t2, WIDE, asked), fits ? LASTRO_OK : LASTRO_PENDING);
        release(t1);
        cr_assert_eq(was_woken(t2), !fits);
        expect_ask(t2, WIDE, asked, OK);
        release(t2);
    }
}

Test(wide, a_withdrawn_request_gives_back_its_stripes_and_keeps_what_was_held)
{
    expect_ask(t1, WIDE, IS, OK);
    expect_ask(t3, WIDE, IS, OK);
    expect_ask(t1, WIDE, X, PENDING);
    expect_ask(t0, WIDE, IX, PENDING);
    expect_ask(t1, WIDE, IS, OK);
    expect_still_waiting(t0, WIDE, IX);
    lock_withdraw(t1->owner);
    expect_wake(t0, WIDE, IX, OK);
    release(t0);
    release(t3);
    cr_assert_eq(try_wide(t2, X), LASTRO_BUSY);
    cr_assert_eq(try_wide(t2, SIX), LASTRO_OK);
}

Test(wide, a_failed_try_harms_nobody_under_any_policy)
{
    for (lastro_deadlock_policy policy = 0; policy <= LASTRO_NO_WAIT; policy++) {
        open_under(policy);
        expect_ask(t2, WIDE, IX, OK);
        error_point_at("as it was");
        cr_assert_eq(try_wide(t0, S), LASTRO_BUSY);
        cr_assert_eq(try_wide(t3, X), LASTRO_BUSY);
        cr_assert_str_eq(lastro_last_error(), "as it was");
        cr_assert_eq(lock_owner_check(t2->owner), LASTRO_OK);
        cr_assert_eq(list().count, 1);
    }
}

Test(wide, a_stream_of_intentions_does_not_starve_the_whole)
{
    struct actor *stream[] = {t1, t2, t3};
    for (size_t i = 0; i < 3; i++)
        expect_ask(stream[i], WIDE, IX, OK);
    size_t turns = 0;
    while (ask(t0, WIDE, S) == LASTRO_PENDING) {
        struct actor *actor = stream[2 - turns++ % 3];
        release(actor);
        expect_ask(actor, WIDE, IS, OK);
        ask(actor, WIDE, IX);
        cr_assert_leq(turns, 9);
    }
}

Test(wide, is_listed_once_for_each_owner)
{
    expect_ask(t3, WIDE, IX, OK);
    expect_ask(t2, WIDE, IS, OK);
    expect_ask(t2, WIDE, X, PENDING);
    expect_ask(t1, WIDE, S, PENDING);
    struct listed listed = list();
    const struct lock_entry *e = listed.entries;
    cr_assert_eq(listed.count, 3);
    cr_assert(e[0].birth == 3 && e[0].holds && e[0].held == IX && !e[0].waits);
    cr_assert(e[1].birth == 2 && e[1].holds && e[1].held == IS && e[1].waits && e[1].wanted == X);
    cr_assert(e[2].birth == 1 && !e[2].holds && e[2].waits && e[2].wanted == S);
    cr_assert(e[0].name.item == 0 && e[1].name.item == 0 && e[2].name.item == 0);
}

Test(sets, one_that_waits_holds_none_of_its_locks)
{
    expect_ask(t0, B, X, OK);
    expect_ask(t1, A, S, OK);
    cr_assert_eq(ask_set(t1, BOTH | 1 << C, X), LASTRO_PENDING);
    expect_ask(t2, A, S, OK);
    expect_ask(t2, C, X, OK);
    expect_ask(t3, A, X, PENDING);
    release(t2);
    expect_still_waiting(t3, A, X);
    release(t0);
    cr_assert(was_woken(t1));
    cr_assert_eq(ask_set(t1, BOTH | 1 << C, X), LASTRO_OK);
    expect_ask(t2, C, S, PENDING);
}

Test(sets, an_empty_one_and_one_that_names_a_lock_twice_are_taken)
{
    cr_assert_eq(lock_acquire_set(t0->owner, NULL, 0), LASTRO_OK);
    struct lock_wish wishes[] = {{{0, A}, S}, {{0, B}, IS}, {{0, A}, IX}};
    cr_assert_eq(lock_acquire_set(t0->owner, wishes, 3), LASTRO_OK);
    struct listed listed = list();
    cr_assert_eq(listed.count, 2);
    cr_assert_eq(listed_entry(&listed, A, 0).held, SIX);
}

Test(sets, two_who_take_turns_on_its_locks_do_not_starve_it)
{
    struct actor *rivals[] = {[A] = t1, [B] = t2};
    expect_ask(t1, A, X, OK);
    expect_ask(t2, B, X, OK);
    size_t turns = 0;
    while (ask_set(t0, BOTH, X) == LASTRO_PENDING) {
        struct listed listed = list();
        cr_assert(!listed_entry(&listed, A, 0).holds && !listed_entry(&listed, B, 0).holds);
        size_t item = turns++ % 2;
        release(rivals[item]);
        ask(rivals[item], item, X);
        cr_assert_leq(turns, 6);
    }
    cr_assert_gt(turns, 2);
    struct listed listed = list();
    cr_assert(listed_entry(&listed, A, 0).holds && listed_entry(&listed, B, 0).holds);
}
