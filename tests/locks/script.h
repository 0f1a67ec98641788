/* One fixed story for three actors that passes through every path of the lock table. */
#ifndef TESTS_LOCKS_SCRIPT_H
#define TESTS_LOCKS_SCRIPT_H

#include "tests/locks/actor.h"

enum { SCRIPT_ACTORS = 3 };

/* The first two cannot fail. */
enum verb { RELEASE, WITHDRAW, ASK, ASK_SET, TRY_WIDE, DOWNGRADE, RELEASE_ONE, LIST };

struct move {
    const char *what;
    int actor;
    enum verb verb;
    unsigned item; /* of a set, a bit for each */
    enum lock_mode mode;
    lastro_status outcome;
    unsigned wakes; /* a bit for each actor */
};

/* It ends with nothing held, so it can be played again. */
extern const struct move script[];
extern const size_t script_moves;

lastro_status move_make(const struct move *move, struct stage stage);
/* Checks the outcome of a move just made, and that it woke exactly those that it should. */
void move_check(const struct move *move, struct actor *actors, lastro_status outcome);
/* Makes and checks the moves from `first` to just before `end`. */
void script_play(struct stage stage, size_t first, size_t end);

#endif
