/* A turn: one engine opens its store, runs one workload, has the result verified, and closes. */
#ifndef BENCH_TURN_H
#define BENCH_TURN_H

#include "bench/workload.h"

/* What a turn measures. One that does not apply to it is NAN. */
enum figure {
    FIGURE_RATE, /* operations a second */
    FIGURE_P50_US,
    FIGURE_P99_US,
    FIGURE_P999_US,
    FIGURE_CPU_US,  /* for each operation */
    FIGURE_WRITTEN, /* bytes to the device for each byte stored */
    FIGURE_PEAK_MIB,
    FIGURE_CACHE_MIB,
    FIGURE_SPACE_MIB,         /* after a load */
    FIGURE_FILE_MIB,          /* the same, with the room that a file has grown ahead */
    FIGURE_CHECKPOINT_P99_US, /* where this is measured, the latencies above are those outside */
    FIGURE_CHECKPOINT_RATIO,  /* of the two p99 */
    FIGURE_COUNT,
};

/* The untimed start of a turn, as a share of its timed part. */
#define TURN_WARM_UP_SHARE 0.25

struct turn {
    const struct engine *engine;
    const struct workload *workload;
    struct setup setup;
    double seconds;
    uint64_t seed;
    bool is_repeat; /* the store's last turn was of the same workload */
    /* What the table must have before the turn, and then what it has after. */
    uint64_t rows;
    uint64_t digest;

    double figures[FIGURE_COUNT];
    char description[DESCRIPTION_BYTES];
};

/* Fills in the results, but for the memory, which is known when the process has ended. Or fails. */
void turn_take(struct turn *turn);

#endif
