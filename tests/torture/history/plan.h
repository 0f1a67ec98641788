/* What a transaction is going to do. Each of its attempts follows the same plan. */
#ifndef TESTS_TORTURE_HISTORY_PLAN_H
#define TESTS_TORTURE_HISTORY_PLAN_H

#include "tests/torture/history/items.h"

enum action_kind {
    ACTION_GET,
    ACTION_SCAN,       /* seeks, and goes on forward */
    ACTION_SCAN_BACK,  /* seeks, and goes on backward */
    ACTION_SCAN_FIRST, /* forward from a new cursor */
    ACTION_SCAN_LAST,
    ACTION_READ,
    ACTION_FIRST_WRITING,
    ACTION_GET_FOR_UPDATE = ACTION_FIRST_WRITING,
    ACTION_PUT,
    ACTION_DELETE,
    ACTION_DELETE_RANGE,
    ACTION_WRITE,
    ACTION_DISCARD,
    ACTION_SAVEPOINT,
    ACTION_ROLL_BACK, /* to one of the savepoints, if there is any */
    ACTION_RELEASE,
    ACTION_KINDS,
};

enum { PLAN_MAX_ACTIONS = 32, PLAN_MAX_CELLS = 8 };
_Static_assert((int)PLAN_MAX_ACTIONS <= RECORD_STEPS, "an action's index fits in a stamp");

struct action {
    enum action_kind kind;
    unsigned table;
    unsigned first; /* a key or a cell; of savepoints, it picks one */
    unsigned count; /* of keys, cells or a cursor's steps */
};

struct plan {
    bool read_only;
    bool aborts; /* of its own will, in place of the commit */
    unsigned count;
    struct action actions[PLAN_MAX_ACTIONS];
};

/* `keys` is the number in use in each table. */
void plan_draw(struct plan *plan, unsigned keys, uint64_t *random);
void plan_read_all(struct plan *plan, unsigned keys);

#endif
