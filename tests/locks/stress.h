/*
 * Threads that run transactions over a few names, retrying each until it commits. The run fails if
 * a lock does not exclude; a lost wake-up or an unbroken deadlock makes it hang, and time out.
 */
#ifndef TESTS_LOCKS_STRESS_H
#define TESTS_LOCKS_STRESS_H

#include "tests/locks/actor.h"

enum { STRESS_MAX_THREADS = 32, STRESS_MAX_ITEMS = 16 };

struct stress {
    uint64_t seed;
    size_t threads;
    size_t transactions; /* for each thread */
    size_t items;
    size_t locks; /* asked for by each transaction */
    unsigned shared_percent;
    bool in_order;     /* ascending and with no upgrades, so that no deadlock is possible */
    bool withdrawals;  /* sometimes goes on without a lock that it would have to wait for */
    bool fresh_owners; /* a new one, which has no spare memory, for each transaction */
    bool every_call;   /* also wide locks, sets, downgrades, early releases and listings */
    bool sets_only;    /* each transaction takes its locks in one call */
};

/* Returns the number of victims. */
size_t stress_run(struct lock_table *table, struct stress plan);

#endif
