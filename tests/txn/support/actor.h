/*
 * Transactions as programs, which a test runs one operation at a time on the scene's queue.
 *
 * An actor whose call is pending goes on only once the queue has returned its tag. So a lost
 * wake-up leaves it waiting, and fails the test.
 */
#ifndef TESTS_TXN_ACTOR_H
#define TESTS_TXN_ACTOR_H

#include "tests/txn/support/scene.h"

enum { ACTOR_MAX_OPS = 80, SCAN_ITEMS = 4 };

enum action {
    DO_READ = 'r',
    DO_SCAN = 's', /* sums SCAN_ITEMS items, with a cursor or in one read */
    DO_WRITE = 'w',
    DO_MIX = 'm', /* writes a digest of `value` and of all that it has read */
    DO_COMMIT = 'c',
    DO_ABORT = 'a',
};

struct op {
    enum action action;
    unsigned item;
    int64_t value;
};

struct actor {
    struct op ops[ACTOR_MAX_OPS];
    size_t count;

    lastro_txn *txn; /* NULL once it has ended */
    uint64_t number; /* of its commit */
    unsigned restarts;
    bool is_pending;
    bool has_committed;
    bool has_sought; /* with its cursor */
    size_t next;
    int64_t seen[ACTOR_MAX_OPS]; /* by each read and scan of this try, in their order */
    size_t reads;

    lastro_cursor *cursor;
    int64_t blocks[SCAN_ITEMS][BLOCK_BYTES / sizeof(int64_t)];
};

void actor_add(struct actor *actor, enum action action, unsigned item, int64_t value);
/* Starts its program afresh, in a new transaction. That is LASTRO_RESTARTABLE. */
void actor_begin(struct actor *actor, lastro_txn_options options);
void actor_restart(struct actor *actor);
void actor_abort(struct actor *actor);

/* Tries the next operation. Any failure but a retryable one fails the test. */
lastro_status actor_step(struct actor *actor);
/* Does all the store's background work, and hands out the tags. */
void actors_settle(void);

/* Runs its program alone on `items`, and requires that it has really read just the same. */
void actor_replay(const struct actor *actor, int64_t items[ITEMS]);
void actors_require_stored(const int64_t items[ITEMS]);

#endif
