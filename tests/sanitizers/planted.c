/* One fault of each kind, in tests that pass as far as Criterion can tell. See caught.sh. */
#include <criterion/criterion.h>
#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static char *volatile block;
static volatile int number;
static atomic_bool written;

Test(planted, leak)
{
    /* Several, because a stale copy of the last pointer may linger on the stack. */
    for (int i = 0; i < 8; i++)
        block = malloc(64);
    cr_assert_not_null(block);
}

Test(planted, overrun)
{
    block = malloc(64);
    cr_assert_not_null(block);
    block[64] = 1;
    free(block);
}

Test(planted, overflow)
{
    number = INT_MAX;
    number = number + 1;
    cr_assert_neq(number, INT_MAX);
}

static void *write_number(void *arg)
{
    number = 1;
    atomic_store_explicit(&written, true, memory_order_relaxed);
    return arg;
}

Test(planted, race)
{
    pthread_t thread;
    cr_assert_eq(pthread_create(&thread, NULL, write_number, NULL), 0);
    while (!atomic_load_explicit(&written, memory_order_relaxed))
        sched_yield();
    number = 2;
    cr_assert_eq(pthread_join(thread, NULL), 0);
}
