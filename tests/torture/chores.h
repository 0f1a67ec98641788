/* What an operator does to a store while it serves: checks, scrubs, changes of members and more. */
#ifndef TESTS_TORTURE_CHORES_H
#define TESTS_TORTURE_CHORES_H

#include "tests/torture/traffic.h"

struct chores {
    struct rig *rig;
    struct rack *rack;
    struct ledger *ledger;
    struct traffic *traffic;
    bool reshapes; /* members may be added and removed */
    bool resizes;
};

/* Does one that the seed chooses, if it can be done. */
void chores_do_one(const struct chores *chores);
/* Requires a clean result of lastro_check, unless some member has reason to be damaged. */
void chores_check(struct rig *rig, struct rack *rack);

#endif
