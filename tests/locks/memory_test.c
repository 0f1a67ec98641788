/* The memory that the lock table keeps, and what it does when there is none. */
#include "base/bytes.h"
#include "base/error.h"
#include "tests/locks/probe.h"
#include "tests/locks/script.h"
#include "tests/locks/stress.h"

enum { A, B };

static void check_all_is_freed(void)
{
    cr_assert_eq(probe_live_bytes(), 0);
}

TestSuite(memory, .timeout = 100);

Test(memory, a_warm_owner_allocates_nothing)
{
    struct stage stage = stage_open(1);
    size_t when_warm = 0;
    for (uint64_t round = 0; round < 1000; round++) {
        for (uint64_t i = 0; i < 20; i++)
            expect_ask(stage.actors, round * 20 + i, X, OK);
        release(stage.actors);
        if (round == 0)
            when_warm = probe_allocations();
    }
    cr_assert_eq(probe_allocations(), when_warm);
    stage_close(stage);
}

Test(memory, a_large_transaction_gives_its_memory_back)
{
    struct stage stage = stage_open(1);
    for (uint64_t item = 0; item < 3000; item++)
        expect_ask(stage.actors, item, X, OK);
    size_t at_peak = probe_live_bytes();
    release(stage.actors);
    cr_assert_lt(probe_live_bytes(), at_peak / 8);
    stage_close(stage);
}

Test(memory, locks_that_are_released_early_or_given_up_leave_nothing_behind)
{
    struct stage stage = stage_open(2);
    struct actor *walker = &stage.actors[0];
    struct actor *other = &stage.actors[1];
    expect_ask(walker, 0, X, OK);
    for (uint64_t item = 1; item < 10000; item++) {
        expect_ask(walker, item, X, OK);
        expect_ask(other, item, X, PENDING);
        lock_withdraw(other->owner);
        cr_assert_eq(release_one(walker, item - 1), LASTRO_OK);
    }
    cr_assert_lt(probe_live_bytes(), 64 * KIB);
    stage_close(stage);
    check_all_is_freed();
}

Test(memory, owners_that_hold_or_wait_do_not_hold_up_reuse)
{
    struct stage stage = stage_open(SCRIPT_ACTORS + 2);
    struct actor *holder = &stage.actors[SCRIPT_ACTORS];
    struct actor *waiting = holder + 1;
    holder->space = waiting->space = 1;
    expect_ask(holder, A, X, OK);
    expect_ask(waiting, A, X, PENDING);
    for (size_t round = 0; round < 2000; round++)
        script_play(stage, 0, script_moves);
    cr_assert_lt(probe_live_bytes(), 64 * KIB);
    stage_close(stage);
    check_all_is_freed();
}

Test(memory, creation_without_memory_fails_cleanly)
{
    struct lock_table *table = NULL;
    struct lock_owner *owner = NULL;
    probe_exhaust_memory_after(0);
    cr_assert_eq(lock_table_create(LASTRO_DETECT, &table), LASTRO_NO_MEMORY);
    probe_exhaust_memory_after(1);
    cr_assert_eq(lock_table_create(LASTRO_DETECT, &table), LASTRO_OK);
    cr_assert_eq(lock_owner_create(table, &owner), LASTRO_NO_MEMORY);
    lock_table_destroy(table);
    check_all_is_freed();
}

/* False if the move does not make so many allocations. */
static bool run_out_amid_script(size_t move, size_t allocations)
{
    struct stage stage = stage_open(SCRIPT_ACTORS);
    script_play(stage, 0, move);
    size_t refusals = probe_refusals();
    probe_exhaust_memory_after(allocations);
    lastro_status outcome = move_make(&script[move], stage);
    probe_restore_memory();

    bool ran_out = probe_refusals() > refusals;
    if (ran_out) {
        cr_assert_eq(outcome, LASTRO_NO_MEMORY, "%s", script[move].what);
        cr_assert_str_eq(lastro_last_error(), "out of memory");
        outcome = move_make(&script[move], stage);
    }
    move_check(&script[move], stage.actors, outcome);
    script_play(stage, move + 1, script_moves);
    stage_close(stage);
    check_all_is_freed();
    return ran_out;
}

Test(memory, a_request_that_ran_out_of_memory_can_be_repeated_with_nothing_lost)
{
    size_t failures = 0;
    for (size_t move = 0; move < script_moves; move++)
        for (size_t i = 0; script[move].verb >= ASK && run_out_amid_script(move, i); i++)
            failures++;
    cr_assert_geq(failures, 10);
}

Test(memory, a_release_without_memory_still_frees_every_lock)
{
    struct stage stage = stage_open(4);
    struct actor *holder = &stage.actors[0];
    struct actor *early = &stage.actors[1];
    struct actor *late = &stage.actors[2];
    expect_ask(holder, A, X, OK);
    expect_ask(holder, B, X, OK);
    expect_ask(early, A, X, PENDING);
    /* The bucket outgrows every spare of the holder's. */
    for (uint64_t item = 100; item < 120; item++)
        expect_ask(&stage.actors[3], item, X, OK);

    error_point_at("the reason for the abort");
    probe_exhaust_memory_after(0);
    release(holder);
    cr_assert_gt(probe_refusals(), 0);
    cr_assert_str_eq(lastro_last_error(), "the reason for the abort");
    expect_ask(holder, A, X, NO_MEMORY);
    probe_restore_memory();

    expect_wake(early, A, X, OK);
    expect_ask(late, B, X, OK);
    expect_ask(holder, B, S, PENDING);
    release(late);
    expect_wake(holder, B, S, OK);
    stage_close(stage);
    check_all_is_freed();
}

Test(memory, threads_get_through_while_allocations_fail_at_random)
{
    for (lastro_deadlock_policy policy = 0; policy <= LASTRO_NO_WAIT; policy++) {
        struct lock_table *table;
        probe_refuse_one_in(0);
        cr_assert_eq(lock_table_create(policy, &table), LASTRO_OK);
        probe_refuse_one_in(policy == LASTRO_DETECT ? 3 : 6);
        probe_yield_one_in(30);
        stress_run(table, (struct stress){
                              .seed = 6,
                              .threads = 6,
                              .transactions = 100,
                              .items = 5,
                              .locks = 3,
                              .shared_percent = 50,
                              .withdrawals = true,
                              .fresh_owners = true,
                              .every_call = policy != LASTRO_DETECT,
                          });
        lock_table_destroy(table);
    }
    cr_assert_gt(probe_refusals(), 1000);
    check_all_is_freed();
}
