/* Watches the requests that reach a simulated disk of a stepped store, and makes some fail. */
#ifndef TESTS_ENGINE_TRAFFIC_H
#define TESTS_ENGINE_TRAFFIC_H

#include "tests/engine/support/rig.h"

struct traffic {
    /* In blocks, from DATA_FIRST_BLOCK on. */
    uint64_t data_read;
    uint64_t data_written;
    uint64_t changes; /* writes and flushes, anywhere */

    /* What becomes of requests; a test may change these at any time. */
    enum sim_fault data_reads;
    enum sim_fault data_writes;
    enum sim_fault all_changes;
};

/* Starts from nothing. It lasts until the next crash. */
void traffic_watch(struct traffic *traffic, const struct medium *medium);

#endif
