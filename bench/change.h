/*
 * A transaction that adds amounts to the balances of a few rows: each is read for update, and
 * written. It remembers how far it has come, so the same code serves threads and queues.
 */
#ifndef BENCH_CHANGE_H
#define BENCH_CHANGE_H

#include "bench/engine.h"

enum { CHANGE_MAX_ENTRIES = 2 };

struct change {
    struct entry {
        uint64_t number;
        int64_t amount;
    } entries[CHANGE_MAX_ENTRIES];
    unsigned count;

    /* The rest starts as zeros. */
    enum { CHANGE_BEGIN, CHANGE_READ, CHANGE_WRITE, CHANGE_COMMIT } next;
    unsigned written;
    struct row row; /* here, because the arguments of a pending call must stay valid */
};

/* True once it has committed, after any number of retries. False if it is pending. */
bool change_advance(struct change *change, const struct engine *engine, void *session);

/* What it adds to the table's digest. */
uint64_t change_digest(const struct change *change);

#endif
