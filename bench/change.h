/*
 * A transaction that adds amounts to the balances of a few rows: each is read for update, and
 * written. It may also write blocks. It remembers how far it has come, so the same code serves
 * threads and queues.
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
    bool is_blind;         /* the rows are not read, and each amount is the new balance */
    struct extent *extent; /* optional; with a row, the new balance of that is its edition */

    /* The rest starts as zeros. */
    enum { CHANGE_BEGIN, CHANGE_READ, CHANGE_WRITE, CHANGE_WRITE_BLOCKS, CHANGE_COMMIT } next;
    unsigned written;
    struct row row; /* here, because the arguments of a pending call must stay valid */
};

/* True once it has committed, after any number of retries. False if it is pending. */
bool change_advance(struct change *change, const struct engine *engine, void *session);

/* What it adds to the table's digest. A blind one is taken to find balances of zero. */
uint64_t change_digest(const struct change *change);
/* The keys, values and blocks that it stores. */
uint64_t change_bytes(const struct change *change);

#endif
