/* The figures of all turns, and their medians. */
#ifndef BENCH_RESULTS_H
#define BENCH_RESULTS_H

#include "bench/options.h"
#include "bench/turn.h"

/* One workload on one contender. */
struct cell {
    unsigned runs; /* 0: it was not measured */
    double figures[MAX_RUNS][FIGURE_COUNT];
};

struct results {
    struct options options;
    char machine[DESCRIPTION_BYTES];
    bool counts_at_device; /* else written bytes are those that the process was charged */
    bool is_in_memory;     /* the folder is */
    char descriptions[MAX_CONTENDERS][DESCRIPTION_BYTES];
    char obstacles[MAX_CONTENDERS][DESCRIPTION_BYTES]; /* why one was left out, or "" */
    struct cell cells[WORKLOAD_COUNT][MAX_CONTENDERS];
};

/* Over the runs that have the figure. All are NAN if none has. */
struct summary {
    double median, least, most;
    double spread; /* from the least to the most, as a share of the median */
};

struct summary results_summary(const struct results *results, size_t workload, size_t contender,
                               enum figure figure);
/* Whether any contender was measured at it. */
bool results_have(const struct results *results, size_t workload);
/* The rival with the highest median rate, or MAX_CONTENDERS if none did any of this work. */
size_t results_best_rival(const struct results *results, size_t workload);

#endif
