/* What each transaction of a run read and wrote, as its caller saw it. */
#ifndef TESTS_TORTURE_HISTORY_RECORD_H
#define TESTS_TORTURE_HISTORY_RECORD_H

#include "include/lastro.h"

enum { RECORD_ITEMS = 1 << 10, RECORD_ATTEMPTS = 1 << 15, RECORD_STEPS = 1 << 6 };

/* Names one write of one item. The value that is written spells it, so a read knows its source. */
struct stamp {
    uint32_t txn;          /* 0: there is no value, as at the start or after a deletion */
    uint32_t attempt : 15; /* wraps */
    uint32_t step : 6;
    uint32_t item : 10;
    uint32_t unused : 1;
};
_Static_assert(sizeof(struct stamp) == 8, "a stamp has no padding, and can be compared as bytes");

/* Of its last attempt. Reads of its own writes are left out, and so are writes that it replaced. */
struct record {
    const struct stamp *stamps; /* the reads, and then the writes */
    uint64_t number;            /* from lastro_commit_numbered */
    uint32_t restarts;
    uint32_t reads;
    uint16_t writes;
    bool committed;
    bool ordered; /* LASTRO_TIMESTAMP: among these, a lower index began earlier */
    bool final;   /* it ran alone, after all the others */
};

struct history {
    uint32_t count;
    struct record *records; /* from 1 to `count` */
};

#endif
