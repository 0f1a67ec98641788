/*
 * A stepped store with the main table and volume, and its model, for suites whose tests all begin
 * that way. Each test has a process, and so a fixture, of its own.
 */
#ifndef TESTS_ENGINE_FIXTURE_H
#define TESTS_ENGINE_FIXTURE_H

#include "tests/engine/support/workload.h"

struct fixture {
    struct rig *rig;
    struct model model;
};

extern struct fixture fixture;

void fixture_set_up(void);
/* Requires that the store equals the model, and still does after a crash. */
void fixture_tear_down(void);

/* These must succeed, and are made in the model too. The first is a transaction of its own. */
void fixture_commit(struct change change);
void fixture_perform(lastro_txn *txn, struct change change);
void fixture_compare(void);

#endif
