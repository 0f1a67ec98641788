/* Three actors, of which one is frozen at each step of a call in turn while the others act. */
#ifndef TESTS_LOCKS_RACE_H
#define TESTS_LOCKS_RACE_H

#include "tests/locks/script.h"

struct call {
    struct move move;
    struct stage stage;
    lastro_status outcome;
};

/* Takes a `struct call`, as the work of probe_freeze. */
void call_make(void *call);

struct race {
    struct lock_table *table;
    struct actor *old, *middle, *young;
    size_t step;
    bool froze;
    size_t gap; /* in steps, from 1, if the race freezes that actor a second time */
    bool froze_again;
    struct call call;
};

void at_every_step(lastro_deadlock_policy policy, void (*run)(struct race *race));

void freeze_amid(struct race *race, struct actor *actor, enum verb verb, unsigned item,
                 enum lock_mode mode);
/* The same for ASK. */
void freeze_in(struct race *race, struct actor *actor, unsigned item, enum lock_mode mode);
lastro_status thaw(const struct race *race);

/* What an actor that asked for X, and sleeps when it is told to, ends up knowing. */
lastro_status settle(struct actor *actor, unsigned item, lastro_status status);

#endif
