/* An owner with its waiter, and short ways to drive it. */
#ifndef TESTS_LOCKS_ACTOR_H
#define TESTS_LOCKS_ACTOR_H

#include <criterion/criterion.h>

#include "locks/lock_table.h"

#define IS LOCK_INTENT_SHARED
#define IX LOCK_INTENT_EXCLUSIVE
#define S LOCK_SHARED
#define SIX LOCK_SHARED_INTENT_EXCLUSIVE
#define X LOCK_EXCLUSIVE

enum { MODES = X + 1, POLICIES = LASTRO_NO_WAIT + 1 };

/* As an item: the wide lock that goes with the actor's space. */
#define WIDE 1000000007

/* The textbook's table. */
bool modes_go_together(enum lock_mode held, enum lock_mode asked);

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

struct stage stage_open_under(lastro_deadlock_policy policy, size_t actors);
/* With detection. */
struct stage stage_open(size_t actors);
void stage_close(struct stage stage);

lastro_status ask(struct actor *actor, uint64_t item, enum lock_mode mode);
/* The wide lock, without waiting. */
lastro_status try_wide(struct actor *actor, enum lock_mode mode);
/* `items` has a bit for each. They are wished for in descending order. */
lastro_status ask_set(struct actor *actor, unsigned items, enum lock_mode mode);
lastro_status downgrade(struct actor *actor, uint64_t item, enum lock_mode mode);
lastro_status release_one(struct actor *actor, uint64_t item);
void release(struct actor *actor);
/* Whether there was a wake-up since the last call. */
bool was_woken(struct actor *actor);

enum { LISTED_MAX = 64 };

struct listed {
    size_t count;
    struct lock_entry entries[LISTED_MAX];
};

lastro_status list_locks(struct lock_table *table, struct listed *listed);
/* The entry of one transaction for an item of space 0; if there is none, one that is zeroed. */
struct lock_entry listed_entry(const struct listed *listed, uint64_t item, uint64_t birth);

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
