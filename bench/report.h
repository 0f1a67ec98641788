/* The same results in three forms. */
#ifndef BENCH_REPORT_H
#define BENCH_REPORT_H

#include <stdio.h>

#include "bench/results.h"

/* A table for each workload, and last that of the targets. */
void report_print(FILE *out, const struct results *results);

/* README.md has its members. */
void report_json(FILE *out, const struct results *results);

/* A script that holds the figures, and from which gnuplot draws SVG files in its own folder. */
void report_plots(FILE *out, const struct results *results);

#endif
