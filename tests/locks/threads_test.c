/* The lock table under real threads, which nothing holds back. */
#include <pthread.h>

#include "tests/locks/stress.h"

static struct lock_table *table;

static void set_up(void)
{
    cr_assert_eq(lock_table_create(LASTRO_DETECT, &table), LASTRO_OK);
}

static void tear_down(void)
{
    lock_table_destroy(table);
}

TestSuite(threads, .init = set_up, .fini = tear_down, .timeout = 100);

Test(threads, writers_of_hot_names_all_finish)
{
    stress_run(table, (struct stress){
                          .seed = 1,
                          .threads = 32,
                          .transactions = 400,
                          .items = 10,
                          .locks = 2,
                      });
}

Test(threads, readers_writers_upgrades_and_withdrawals_exclude_as_they_should)
{
    stress_run(table, (struct stress){
                          .seed = 2,
                          .threads = 6,
                          .transactions = 2000,
                          .items = 5,
                          .locks = 4,
                          .shared_percent = 70,
                          .withdrawals = true,
                      });
}

Test(threads, locks_taken_in_order_have_no_victim)
{
    struct stress plan = {
        .seed = 3,
        .threads = 8,
        .transactions = 1500,
        .items = 6,
        .locks = 3,
        .shared_percent = 50,
        .in_order = true,
    };
    cr_assert_eq(stress_run(table, plan), 0);
}

Test(threads, sets_have_no_victim)
{
    struct stress plan = {
        .seed = 8,
        .threads = 8,
        .transactions = 500,
        .items = 6,
        .locks = 3,
        .shared_percent = 30,
        .sets_only = true,
    };
    cr_assert_eq(stress_run(table, plan), 0);
}

Test(threads, every_call_excludes_and_all_finish_under_each_policy)
{
    for (lastro_deadlock_policy policy = 0; policy <= LASTRO_NO_WAIT; policy++) {
        lock_table_destroy(table);
        cr_assert_eq(lock_table_create(policy, &table), LASTRO_OK);
        stress_run(table, (struct stress){
                              .seed = 9,
                              .threads = 6,
                              .transactions = 400,
                              .items = 6,
                              .locks = 3,
                              .shared_percent = 50,
                              .withdrawals = true,
                              .every_call = true,
                          });
    }
}

static void *release_elsewhere(void *actor)
{
    release(actor);
    return NULL;
}

Test(threads, another_thread_may_release)
{
    struct stage stage = stage_open(2);
    struct actor *holder = &stage.actors[0];
    struct actor *next = &stage.actors[1];
    expect_ask(holder, 0, X, OK);
    expect_ask(next, 0, X, PENDING);

    pthread_t thread;
    cr_assert_eq(pthread_create(&thread, NULL, release_elsewhere, holder), 0);
    waiter_sleep(&next->waiter);
    expect_ask(next, 0, X, OK);
    cr_assert_eq(pthread_join(thread, NULL), 0);
    stage_close(stage);
}
