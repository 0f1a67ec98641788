/* Sizes at which a cost of the wrong order would run into the time limit. */
#include "tests/locks/actor.h"

TestSuite(scale, .timeout = 100);

Test(scale, one_transaction_holds_half_a_million_locks)
{
    enum { LOCKS = 500000, STRIDE = 997 };
    struct stage stage = stage_open(2);
    struct actor *loader = &stage.actors[0];
    struct actor *other = &stage.actors[1];
    for (uint64_t item = 0; item < LOCKS; item++)
        expect_ask(loader, item, X, OK);
    for (uint64_t item = 0; item < LOCKS; item += STRIDE)
        expect_ask(other, item, S, PENDING);
    release(loader);
    for (uint64_t item = 0; item < LOCKS; item += STRIDE)
        expect_ask(other, item, X, OK);
    stage_close(stage);
}

Test(scale, early_releases_in_any_order_lose_no_other_lock)
{
    enum { LOCKS = 50000, STRIDE = 7919 };
    struct stage stage = stage_open(1);
    for (uint64_t item = 0; item < LOCKS; item++)
        expect_ask(stage.actors, item, X, OK);
    for (uint64_t i = 0; i < LOCKS; i++)
        cr_assert_eq(release_one(stage.actors, i * STRIDE % LOCKS), LASTRO_OK);
    struct listed listed;
    cr_assert_eq(list_locks(stage.table, &listed), LASTRO_OK);
    cr_assert_eq(listed.count, 0);
    stage_close(stage);
}

Test(scale, a_thousand_waiters_take_their_turns_in_order)
{
    enum { ACTORS = 1000 };
    struct stage stage = stage_open(ACTORS);
    struct actor *actors = stage.actors;
    expect_ask(&actors[0], 0, S, OK);
    for (size_t i = 1; i < ACTORS; i++)
        expect_ask(&actors[i], 0, i % 2 ? X : S, PENDING);
    for (size_t i = 1; i < ACTORS; i++) {
        cr_assert_not(was_woken(&actors[i]));
        release(&actors[i - 1]);
        expect_wake(&actors[i], 0, i % 2 ? X : S, OK);
    }
    stage_close(stage);
}

Test(scale, a_cycle_of_thousands_has_one_victim)
{
    enum { ACTORS = 3000 };
    struct stage stage = stage_open(ACTORS);
    struct actor *actors = stage.actors;
    for (size_t i = 0; i < ACTORS; i++)
        expect_ask(&actors[i], i, X, OK);
    for (size_t i = ACTORS; i > 0; i--)
        expect_ask(&actors[i - 1], (i + ACTORS - 2) % ACTORS, X, PENDING);
    for (size_t i = 0; i < ACTORS - 1; i++)
        expect_still_waiting(&actors[i], (i + ACTORS - 1) % ACTORS, X);
    expect_wake(&actors[ACTORS - 1], ACTORS - 2, X, DEADLOCK);
    stage_close(stage);
}
