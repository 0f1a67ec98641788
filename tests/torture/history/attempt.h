/* One attempt at a plan: it makes the calls, one at a time, and notes what they read and wrote. */
#ifndef TESTS_TORTURE_HISTORY_ATTEMPT_H
#define TESTS_TORTURE_HISTORY_ATTEMPT_H

#include "tests/torture/history/plan.h"

struct objects {
    lastro_table *tables[ITEMS_TABLES];
    lastro_volume *volume;
    unsigned keys;
};

struct stamps {
    struct stamp *all;
    size_t count;
    size_t capacity;
};

/* Zeroed, it is ready to start. */
struct attempt {
    const struct objects *objects;
    const struct plan *plan;
    lastro_txn *txn;
    struct stamp stamp; /* of the action at hand, but for the item */
    struct stamps reads;
    struct stamps writes; /* in their order, so that a savepoint is a count of them */
    struct {
        uint64_t id;
        size_t writes;
    } savepoints[PLAN_MAX_ACTIONS];
    unsigned savepoint_count;
    lastro_cursor *cursor;
    unsigned cursor_steps;
    int cursor_key;
    char wrong[128]; /* with LASTRO_CORRUPT, if not empty: what no store could rightly have given */
    uint8_t key_bytes[2]; /* arguments, which must outlast a pending call */
    lastro_bytes range_end;
    char buffer[PLAN_MAX_CELLS * ITEMS_CELL_BYTES];
};

/* `objects` and `plan` are the caller's to set. */
void attempt_start(struct attempt *attempt, lastro_txn *txn, uint32_t index, uint32_t restarts);
bool attempt_is_done(const struct attempt *attempt);
/* One call that may wait. After LASTRO_PENDING, the next step repeats it. */
lastro_status attempt_step(struct attempt *attempt);
/* Fills in `record`, using room for as many stamps as `reads` and `writes` have. */
void attempt_record(const struct attempt *attempt, struct stamp *room, struct record *record);
void attempt_destroy(struct attempt *attempt);

#endif
