/*
 * A neighbour: a thread that makes small durable commits, one after another, in the table or the
 * volume that a giant transaction writes. Its rows lie among the giant's, and its blocks after
 * them. Commit n puts n in item n % SPARE_ITEMS.
 */
#ifndef BENCH_EDGES_NEIGHBOUR_H
#define BENCH_EDGES_NEIGHBOUR_H

#include <pthread.h>
#include <stdatomic.h>

#include "bench/edges/site.h"

/* Zeroed but for the kind, it has committed nothing. It outlasts a process that is killed. */
struct neighbour {
    lastro_kind kind;
    _Atomic uint64_t commits;
    double longest_seconds;

    const struct site *site;
    pthread_t thread;
    atomic_bool stopping;
};

void neighbour_start(struct neighbour *neighbour, const struct site *site);
void neighbour_stop(struct neighbour *neighbour);
/* Fails unless every acknowledged commit is there, and no other but the one after them. */
void neighbour_verify(const struct neighbour *neighbour, lastro_txn *txn, const struct site *site);

#endif
