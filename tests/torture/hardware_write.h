#ifndef TESTS_TORTURE_HARDWARE_WRITE_H
#define TESTS_TORTURE_HARDWARE_WRITE_H

#include "tests/torture/hardware_options.h"

/* Commits and records until a limit is reached, a signal asks it to stop, or something fails. */
lastro_status write_run(const struct hardware_options *options);

#endif
