/* What an operator does about space, and what that must leave: resizes, trims and sweeps. */
#ifndef TESTS_TORTURE_SIZING_H
#define TESTS_TORTURE_SIZING_H

#include "tests/torture/chores.h"

/* Does one that the seed chooses. */
void sizing_do_one(const struct chores *chores);

/* Requires of a store that has just been opened a capacity that it was given. */
void sizing_judge(struct rig *rig, struct rack *rack);
/* Before a writable store is closed. */
void sizing_note_growth(struct rig *rig, struct rack *rack);

/*
 * Requires of an undamaged store, however full, that everything can be dropped, and that all of the
 * space comes back.
 */
void sizing_drain(struct rig *rig, struct rack *rack, const struct model *model);

#endif
