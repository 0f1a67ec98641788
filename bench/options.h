#ifndef BENCH_OPTIONS_H
#define BENCH_OPTIONS_H

#include "bench/contender.h"
#include "bench/workload.h"

enum { MAX_RUNS = 99, MAX_CONTENDERS = 48 };

struct options {
    struct contender contenders[MAX_CONTENDERS];
    size_t contender_count;
    bool workloads[WORKLOAD_COUNT];
    uint64_t rows;
    double seconds;
    unsigned runs;
    uint64_t log_bytes;
    const char *folder;
    const char *devices[MAX_DEVICES];
    bool force;
    const char *json_path;    /* or NULL */
    const char *plots_folder; /* or NULL */
};

/* Exits after --help, and with status 2 on wrong usage. */
void options_parse(int argc, char **argv, struct options *options);

#endif
