/* One seed: a machine whose store is opened, judged, worked and crashed, again and again. */
#ifndef TESTS_TORTURE_MACHINE_H
#define TESTS_TORTURE_MACHINE_H

#include "tests/torture/tally.h"

enum { MACHINE_CRASHES = 20 };

/* Adds to `tally`. If the store does wrong, it says how and aborts. */
void machine_run(uint64_t seed, struct tally *tally, bool verbose);

#endif
