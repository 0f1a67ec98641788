/* The order of the turns, and the stores that they are taken on. README.md gives the method. */
#ifndef BENCH_CONTEST_H
#define BENCH_CONTEST_H

#include "bench/results.h"

/* Measures what `results->options` asks for, and fills in the rest. Or fails. */
void contest_run(struct results *results);

#endif
