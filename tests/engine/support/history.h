/*
 * Transactions that are planned ahead, and what became of each: the judge of a store that crashed.
 *
 * 1. Each transaction also writes a receipt, so the store itself says which ones it has.
 * 2. Each takes a ticket when it holds all its locks, just before it commits. Under two-phase
 *    locking, the order of the tickets is a serial order.
 * 3. The store must have every one that was acknowledged and none without a ticket, and must equal
 *    the model after exactly those that it has. So none is there in part.
 *
 * A history lies in shared memory, and outlives a forked child that runs it.
 */
#ifndef TESTS_ENGINE_HISTORY_H
#define TESTS_ENGINE_HISTORY_H

#include <stdatomic.h>

#include "tests/engine/support/workload.h"

enum { PLAN_MAX_CHANGES = 16, HISTORY_MAX_CLIENTS = 32 };

struct plan {
    struct change changes[PLAN_MAX_CHANGES + 1]; /* the first is the receipt */
    size_t count;
    struct progress progress;
    uint64_t ticket;
    bool acknowledged;
};

struct history {
    _Atomic uint64_t tickets;
    _Atomic size_t acknowledged;
    size_t capacity;
    size_t count;
    struct plan plans[];
};

/* As workload_start, with the table of receipts too. */
struct model history_start(struct rig *rig);

struct history *history_create(size_t capacity);
void history_destroy(struct history *history);
/* Forgets what became of the transactions, so that they can run again on another disk. */
void history_rewind(struct history *history);

struct plan *history_add(struct history *history);
void history_add_change(struct plan *plan, struct change change);
/* Adds a transaction of a few changes that `model` accepts, and makes them there. */
void history_add_random(struct history *history, struct workload *workload, struct model *model);
/* Fills the history with such transactions, and leaves `model` alone. */
void history_fill(struct history *history, struct workload *workload, const struct model *model);

/* Runs `count` transactions from `first` on, shared out among concurrent clients. */
lastro_status history_run(struct rig *rig, struct history *history, size_t first, size_t count,
                          size_t clients);

/*
 * Judges an open store that was equal to `model` before the history ran, and brings `model` up to
 * date. Gives the number of transactions that are there although they were not acknowledged.
 */
size_t history_judge(struct rig *rig, const struct history *history, struct model *model);

#endif
