#include "tests/locks/script.h"

enum { OLD, MIDDLE, YOUNG };
enum { A, B, C };

const struct move script[] = {
    {"acquire", OLD, ASK, A, S, LASTRO_OK, 0},
    {"share", MIDDLE, ASK, A, S, LASTRO_OK, 0},
    {"acquire another", YOUNG, ASK, B, S, LASTRO_OK, 0},
    {"upgrade at once", YOUNG, ASK, B, X, LASTRO_OK, 0},
    {"wait to upgrade", MIDDLE, ASK, A, X, LASTRO_PENDING, 0},
    {"wait behind an upgrade", YOUNG, ASK, A, S, LASTRO_PENDING, 0},
    {"repeat early", YOUNG, ASK, A, S, LASTRO_PENDING, 0},
    {"close a cycle of three", OLD, ASK, B, S, LASTRO_PENDING, 1 << YOUNG},
    {"learn the verdict", YOUNG, ASK, A, S, LASTRO_DEADLOCK, 0},
    {"abort", YOUNG, RELEASE, 0, S, LASTRO_OK, 1 << OLD},
    {"take a grant", OLD, ASK, B, S, LASTRO_OK, 0},
    {"wait again", YOUNG, ASK, A, S, LASTRO_PENDING, 0},
    {"withdraw", MIDDLE, ASK, C, X, LASTRO_OK, 1 << YOUNG},
    {"withdraw an unseen grant", YOUNG, ASK, B, S, LASTRO_OK, 0},
    {"upgrade first", OLD, ASK, A, X, LASTRO_PENDING, 0},
    {"upgrade second", MIDDLE, ASK, A, X, LASTRO_DEADLOCK, 0},
    {"release to an upgrade", MIDDLE, RELEASE, 0, S, LASTRO_OK, 1 << OLD},
    {"take the upgrade", OLD, ASK, A, X, LASTRO_OK, 0},
    {"release", OLD, RELEASE, 0, S, LASTRO_OK, 0},
    {"release the last", YOUNG, RELEASE, 0, S, LASTRO_OK, 0},

    {"take a set", OLD, ASK_SET, 1 << A | 1 << B, X, LASTRO_OK, 0},
    {"wait for a set", YOUNG, ASK_SET, 1 << A | 1 << B | 1 << C, S, LASTRO_PENDING, 0},
    {"downgrade", OLD, DOWNGRADE, A, S, LASTRO_OK, 1 << YOUNG},
    {"wait for more of the set", YOUNG, ASK_SET, 1 << A | 1 << B | 1 << C, S, LASTRO_PENDING, 0},
    {"release early", OLD, RELEASE_ONE, B, S, LASTRO_OK, 1 << YOUNG},
    {"take the set", YOUNG, ASK_SET, 1 << A | 1 << B | 1 << C, S, LASTRO_OK, 0},
    {"intend", MIDDLE, ASK, WIDE, IX, LASTRO_OK, 0},
    {"try the whole in vain", OLD, TRY_WIDE, WIDE, S, LASTRO_BUSY, 0},
    {"wait for the whole", OLD, ASK, WIDE, X, LASTRO_PENDING, 0},
    {"list", YOUNG, LIST, 0, S, LASTRO_OK, 0},
    {"give back stripes", OLD, WITHDRAW, 0, S, LASTRO_OK, 0},
    {"wait for the whole again", YOUNG, ASK, WIDE, S, LASTRO_PENDING, 0},
    {"release an intention", MIDDLE, RELEASE, 0, S, LASTRO_OK, 1 << YOUNG},
    {"take the whole", YOUNG, ASK, WIDE, S, LASTRO_OK, 0},
    {"try the whole", OLD, TRY_WIDE, WIDE, S, LASTRO_OK, 0},
    {"release the whole", OLD, RELEASE, 0, S, LASTRO_OK, 0},
    {"release the whole and a set", YOUNG, RELEASE, 0, S, LASTRO_OK, 0},
};

const size_t script_moves = sizeof script / sizeof *script;

lastro_status move_make(const struct move *move, struct stage stage)
{
    struct actor *actor = &stage.actors[move->actor];
    struct listed listed;
    switch (move->verb) {
    case RELEASE:
        release(actor);
        break;
    case WITHDRAW:
        lock_withdraw(actor->owner);
        break;
    case ASK:
        return ask(actor, move->item, move->mode);
    case ASK_SET:
        return ask_set(actor, move->item, move->mode);
    case TRY_WIDE:
        return try_wide(actor, move->mode);
    case DOWNGRADE:
        return downgrade(actor, move->item, move->mode);
    case RELEASE_ONE:
        return release_one(actor, move->item);
    case LIST:
        return list_locks(stage.table, &listed);
    }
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

void script_play(struct stage stage, size_t first, size_t end)
{
    for (const struct move *move = script + first; move < script + end; move++)
        move_check(move, stage.actors, move_make(move, stage));
}
