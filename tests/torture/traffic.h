/* Clients, snapshots and the store's background work, interleaved a call at a time by the seed. */
#ifndef TESTS_TORTURE_TRAFFIC_H
#define TESTS_TORTURE_TRAFFIC_H

#include "tests/torture/rack.h"

struct traffic;

struct traffic_options {
    size_t transactions;   /* to begin; at most LEDGER_MAX_ENTRIES */
    uint64_t budget_bytes; /* past which clients mostly delete */
    bool heavy;            /* many transactions are large */
    bool churns;           /* most overwrite the same large value or run of blocks */
    bool snapshots;
    size_t hoards;           /* at most so many are larger still */
    uint64_t immediate_odds; /* one in so many has LASTRO_IMMEDIATE; 0: none */
    uint64_t prepare_odds;   /* one in so many commits in two phases; 0: none */
};

struct traffic *traffic_start(struct rig *rig, struct rack *rack, struct ledger *ledger,
                              struct traffic_options options);
/* Makes one move. False once the last transaction has begun, or nothing more can be learnt. */
bool traffic_step(struct traffic *traffic);
/* Makes fewer than `bound` moves, as the seed chooses. */
void traffic_run(struct traffic *traffic, uint64_t bound);
/* Whether no transaction is open. */
bool traffic_is_idle(const struct traffic *traffic);
void traffic_end_snapshots(struct traffic *traffic);
/* Abandons whatever is under way. */
void traffic_stop(struct traffic *traffic);

#endif
