/* A checkpoint lets others write between its batches. */
#include <criterion/criterion.h>
#include <sched.h>

#include "engine/page/writeback.h"

static struct writeback writeback = {.turnstile = PTHREAD_MUTEX_INITIALIZER,
                                     .mutex = PTHREAD_MUTEX_INITIALIZER};

static void *take_turn(void *had_turn)
{
    writeback_lock(&writeback);
    *(bool *)had_turn = true;
    writeback_unlock(&writeback);
    return NULL;
}

Test(turn, one_who_asks_again_at_once_comes_after_one_who_was_waiting)
{
    for (int round = 0; round < 100; round++) {
        bool had_turn = false;
        pthread_t thread;
        writeback_lock(&writeback);
        cr_assert_eq(pthread_create(&thread, NULL, take_turn, &had_turn), 0);
        while (pthread_mutex_trylock(&writeback.turnstile) == 0) {
            pthread_mutex_unlock(&writeback.turnstile);
            sched_yield();
        }
        writeback_unlock(&writeback);
        writeback_lock(&writeback);
        cr_assert(had_turn);
        writeback_unlock(&writeback);
        pthread_join(thread, NULL);
    }
}
