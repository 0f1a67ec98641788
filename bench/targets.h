/* What Lastro aims for, and whether a run has reached it. */
#ifndef BENCH_TARGETS_H
#define BENCH_TARGETS_H

#include "bench/results.h"

enum { TARGET_COUNT = 18 };

struct verdict {
    const char *title;
    double bound;
    bool is_ceiling; /* the measure is to be at most the bound; else at least */
    const char *unit;
    /* In hundredths, rounded towards a miss. NAN if the run lacks what the target presumes. */
    double measured;
    bool is_met;
    char basis[160]; /* who was measured, and against what */
};

/* Lastro is the first variant in the run that has the target's mode. */
struct verdict targets_judge(const struct results *results, size_t index);

#endif
