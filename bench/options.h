#ifndef BENCH_OPTIONS_H
#define BENCH_OPTIONS_H

#include "bench/workload.h"

enum { MAX_RUNS = 99 };

struct options {
    bool contenders[CONTENDER_COUNT]; /* chosen, and built in */
    bool workloads[WORKLOAD_COUNT];
    uint64_t rows;
    double seconds;
    unsigned runs;
    const char *folder;
};

/* Exits after --help, and with status 2 on wrong usage. Says which chosen engines are missing. */
struct options options_parse(int argc, char **argv);

/* Whether this cell of the report is to be measured. */
bool options_include(const struct options *options, size_t workload, size_t contender);

#endif
