#include "tests/locks/script.h"

enum { OLD, MIDDLE, YOUNG };
enum { A, B, C };

const struct move script[] = {
    {"acquire", OLD, A, S, LASTRO_OK, 0},
    {"share", MIDDLE, A, S, LASTRO_OK, 0},
    {"acquire another", YOUNG, B, S, LASTRO_OK, 0},
    {"upgrade at once", YOUNG, B, X, LASTRO_OK, 0},
    {"wait to upgrade", MIDDLE, A, X, LASTRO_PENDING, 0},
    {"wait behind an upgrade", YOUNG, A, S, LASTRO_PENDING, 0},
    {"repeat early", YOUNG, A, S, LASTRO_PENDING, 0},
    {"close a cycle of three", OLD, B, S, LASTRO_PENDING, 1 << YOUNG},
    {"learn the verdict", YOUNG, A, S, LASTRO_DEADLOCK, 0},
    {"abort", YOUNG, RELEASE, S, LASTRO_OK, 1 << OLD},
    {"take a grant", OLD, B, S, LASTRO_OK, 0},
    {"wait again", YOUNG, A, S, LASTRO_PENDING, 0},
    {"withdraw", MIDDLE, C, X, LASTRO_OK, 1 << YOUNG},
    {"withdraw an unseen grant", YOUNG, B, S, LASTRO_OK, 0},
    {"upgrade first", OLD, A, X, LASTRO_PENDING, 0},
    {"upgrade second", MIDDLE, A, X, LASTRO_DEADLOCK, 0},
    {"release to an upgrade", MIDDLE, RELEASE, S, LASTRO_OK, 1 << OLD},
    {"take the upgrade", OLD, A, X, LASTRO_OK, 0},
    {"release", OLD, RELEASE, S, LASTRO_OK, 0},
    {"release the last", YOUNG, RELEASE, S, LASTRO_OK, 0},
};

const size_t script_moves = sizeof script / sizeof *script;

lastro_status move_make(const struct move *move, struct actor *actors)
{
    if (move->item != RELEASE)
        return ask(&actors[move->actor], move->item, move->mode);
    release(&actors[move->actor]);
    return LASTRO_OK;
}

void move_check(const struct move *move, struct actor *actors, lastro_status outcome)
{
    unsigned wakes = 0;
    for (size_t i = 0; i < SCRIPT_ACTORS; i++)
        wakes |= (unsigned)was_woken(&actors[i]) << i;
    cr_assert(outcome == move->outcome && wakes == move->wakes, "%s: %s, and wakes %#x", move->what,
              lastro_strerror(outcome), wakes);
}

void script_play(struct actor *actors, size_t first, size_t end)
{
    for (const struct move *move = script + first; move < script + end; move++)
        move_check(move, actors, move_make(move, actors));
}
