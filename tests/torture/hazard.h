/* When things go wrong in a rack, and which errors that excuses. */
#ifndef TESTS_TORTURE_HAZARD_H
#define TESTS_TORTURE_HAZARD_H

#include "tests/torture/rack.h"

/* Its argument is the bay. */
sim_hook_fn hazard_hook;

/* Plans a crash within so many writes and flushes for each member, or with 0 calls it off. */
void hazard_plan_crash(struct rack *rack, uint64_t within);
/* The crash comes now. */
void hazard_halt(struct rack *rack);
/* With the store closed: starts the machine again, and allows a few more faults. */
void hazard_boot(struct rack *rack, bool power_cut);
/* Brings back a disk that is not open, with or without its cache. */
void hazard_revive(struct bay *bay);

/* Whether the machine has crashed, or the store must have failed. */
bool hazard_has_struck(const struct rack *rack);
/* Requires that a call has succeeded, or has failed as the faults allow. True if it succeeded. */
bool hazard_excuse(const struct rack *rack, const char *call, lastro_status status);

#endif
