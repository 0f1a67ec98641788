#ifndef BENCH_REPORT_H
#define BENCH_REPORT_H

#include <stdio.h>

#include "bench/options.h"
#include "bench/turn.h"

struct results {
    double rates[WORKLOAD_COUNT][CONTENDER_COUNT][MAX_RUNS];
    char descriptions[CONTENDER_COUNT][TURN_DESCRIPTION_BYTES];
};

/* Prints a table of the rates and, if there are both, one of Lastro against its rivals. */
void report_print(FILE *out, const struct options *options, const struct results *results);

#endif
