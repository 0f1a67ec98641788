/* A turn: one engine opens its store, runs one workload, has the result verified, and closes. */
#ifndef BENCH_TURN_H
#define BENCH_TURN_H

#include "bench/workload.h"

enum { TURN_DESCRIPTION_BYTES = 200 };

struct turn {
    const struct engine *engine;
    const struct workload *workload;
    const char *folder;
    uint64_t rows;
    double seconds;
    uint64_t seed;
    uint64_t digest; /* what the table must have before the turn, and then what it has after */

    double rate; /* operations a second */
    char description[TURN_DESCRIPTION_BYTES];
};

/* Fills in the results, or fails. */
void turn_take(struct turn *turn);

#endif
