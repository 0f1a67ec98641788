/*
 * Clients that run transactions side by side. A client is written one call at a time, so that the
 * same one runs on a thread of its own or, interleaved as the seed decides, on a queue.
 */
#ifndef TESTS_ENGINE_CLIENT_H
#define TESTS_ENGINE_CLIENT_H

#include "tests/engine/support/rig.h"

struct client {
    /*
     * Makes call number `step` on `txn`, and sets `done` if it is the last. While it is pending it
     * is called again with the same step. After a retryable failure it starts again from step 0.
     */
    lastro_status (*call)(struct client *client);
    void (*acknowledged)(struct client *client); /* optional; before `committed` goes up */
    void *arg;
    size_t transactions; /* to commit */
    unsigned flags;

    /* The rest starts as zero. */
    lastro_status status; /* the failure that stopped it */
    lastro_txn *txn;
    size_t step;
    size_t committed;
    size_t restarts;
    bool done;
    bool waiting;
};

/*
 * Runs them all to their ends, and gives the first client's failure, if any. They run on the rig's
 * queue if it has one; otherwise through lastro_run, on threads unless the store is stepped.
 */
lastro_status clients_run(struct rig *rig, struct client *clients, size_t count);

#endif
