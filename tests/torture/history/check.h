/* Judges a recorded history, in linear time and memory. README.md has the argument. */
#ifndef TESTS_TORTURE_HISTORY_CHECK_H
#define TESTS_TORTURE_HISTORY_CHECK_H

#include "tests/torture/history/graph.h"
#include "tests/torture/history/record.h"

enum anomaly {
    ANOMALY_ABORTED_READ,
    ANOMALY_INTERMEDIATE_READ, /* of a value that its writer replaced or rolled back */
    ANOMALY_FUTURE_READ,       /* of a commit with a later number than the reader's own */
    ANOMALY_SHARED_NUMBER,
    ANOMALY_LOST_AT_END, /* the store ends without an item's last write */
    ANOMALY_NO_SNAPSHOT, /* these two are looked for at LASTRO_SNAPSHOT alone */
    ANOMALY_LOST_UPDATE,
    ANOMALY_KINDS,
};

/* Transactions are named by their indexes in the history, in the cycles' edges too. */
struct verdict {
    bool passed; /* the level kept its promises */
    uint32_t committed;
    uint64_t restarts;
    uint32_t most_restarts;
    uint64_t edges;
    uint64_t digest; /* of all that was recorded */
    struct finding {
        uint64_t count;
        uint32_t txn; /* these describe the first */
        uint32_t other;
        uint32_t item;
    } anomalies[ANOMALY_KINDS];
    struct cycle cycle;
    bool cycle_forbidden;
    uint64_t write_skews; /* pairs in which each overwrote a value that the other read */
    uint32_t *order;      /* of the `committed`, if there is no cycle */
};

struct verdict check_history(const struct history *history, lastro_isolation isolation);
void check_free(struct verdict *verdict);

#endif
