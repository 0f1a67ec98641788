/* One run: a new store, the workload, a last read of everything, and the verdict. */
#ifndef TESTS_TORTURE_HISTORY_RUN_H
#define TESTS_TORTURE_HISTORY_RUN_H

#include "tests/torture/history/check.h"
#include "tests/torture/history/settings.h"

struct outcome {
    int exit_status;
    char reason[1024];      /* why the run did not get to a verdict, or "" */
    struct verdict verdict; /* to be freed in any case */
    double seconds;
};

void run_history(const struct settings *settings, struct outcome *outcome);

#endif
