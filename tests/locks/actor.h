/* An owner with its waiter, and short ways to drive it. */
#ifndef TESTS_LOCKS_ACTOR_H
#define TESTS_LOCKS_ACTOR_H

#include <criterion/criterion.h>

#include "locks/lock_table.h"

#define S LOCK_SHARED
#define X LOCK_EXCLUSIVE

struct actor {
    struct lock_owner *owner;
    struct waiter waiter;
    uint64_t space; /* of the names that it asks for */
};

/* A table and its actors, each in a transaction whose birth is its index. */
struct stage {
    struct lock_table *table;
    struct actor *actors;
};

struct stage stage_open(size_t actors);
void stage_close(struct stage stage);

lastro_status ask(struct actor *actor, uint64_t item, enum lock_mode mode);
void release(struct actor *actor);
/* Whether there was a wake-up since the last call. */
bool was_woken(struct actor *actor);

#define expect_ask(actor, item, mode, status) cr_assert_eq(ask(actor, item, mode), LASTRO_##status)

/* The actor has been woken, and its repeated call ends in this way. */
#define expect_wake(actor, item, mode, status)                                                     \
    do {                                                                                           \
        cr_assert(was_woken(actor));                                                               \
        expect_ask(actor, item, mode, status);                                                     \
    } while (0)

/* The actor has not been woken, and rightly so. */
#define expect_still_waiting(actor, item, mode)                                                    \
    do {                                                                                           \
        cr_assert_not(was_woken(actor));                                                           \
        expect_ask(actor, item, mode, PENDING);                                                    \
    } while (0)

#endif
