/* Reading the whole table, to check it. That also brings it into the engine's cache. */
#ifndef BENCH_AUDIT_H
#define BENCH_AUDIT_H

#include "bench/worker.h"

/* Checks every byte of every row, shows each to `inspect` if that is set, and gives the digest. */
uint64_t audit_rows(const struct job *job, row_inspector *inspect, void *arg);

/* The same, and the digest must be the job's. */
void audit_balances_with(const struct job *job, row_inspector *inspect, void *arg);
void audit_balances(struct job *job);

#endif
