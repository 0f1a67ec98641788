/* One fixed story for three actors that passes through every path of the lock table. */
#ifndef TESTS_LOCKS_SCRIPT_H
#define TESTS_LOCKS_SCRIPT_H

#include "tests/locks/actor.h"

enum { SCRIPT_ACTORS = 3, RELEASE = -1 };

struct move {
    const char *what;
    int actor;
    int item; /* or RELEASE */
    enum lock_mode mode;
    lastro_status outcome;
    unsigned wakes; /* a bit for each actor */
};

/* It ends with nothing held, so it can be played again. */
extern const struct move script[];
extern const size_t script_moves;

lastro_status move_make(const struct move *move, struct actor *actors);
/* Checks the outcome of a move just made, and that it woke exactly those that it should. */
void move_check(const struct move *move, struct actor *actors, lastro_status outcome);
/* Makes and checks the moves from `first` to just before `end`. */
void script_play(struct actor *actors, size_t first, size_t end);

#endif
