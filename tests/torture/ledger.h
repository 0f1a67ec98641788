/*
 * The oracle: what the store held when it was last opened, and every commit asked for since.
 *
 * 1. A transaction is entered when it holds all its locks, just before it commits. Under two-phase
 *    locking, the order of the entries is a serial order.
 * 2. Each that writes also changes a row of its own, its receipt, so any view of the store says
 *    which ones it has. It must have all that were acknowledged or seen, and none that was refused.
 * 3. The view must equal the model after exactly those, so none is there in part or invented.
 * 4. Each of those must still get the answers that it got, so nothing that it read is missing. In a
 *    chain, where each reads what the last one wrote, only a prefix of the commit order passes.
 * 5. The view's commit number counts its receipts, unless chunks, sweeps or a shrink may have taken
 *    numbers too. Either way it has just those commits whose own numbers are no higher.
 */
#ifndef TESTS_TORTURE_LEDGER_H
#define TESTS_TORTURE_LEDGER_H

#include "tests/engine/support/rig.h"
#include "tests/torture/deed.h"

enum { ENTRY_MAX_DEEDS = 16, LEDGER_MAX_ENTRIES = 256 };

/* Times are those of trace_tick. */
struct entry {
    struct deed deeds[ENTRY_MAX_DEEDS];
    size_t count;
    struct change receipt; /* with no name if it writes nothing */
    uint64_t entered_at;
    uint64_t durable_at; /* when it was acknowledged or seen, or 0 */
    uint64_t number;     /* that its commit gave, or 0 */
    bool refused;
    enum { PHASE_NONE, PHASE_PREPARING, PHASE_PREPARED, PHASE_TO_COMMIT, PHASE_TO_ABORT } phase;
    bool is_resolved;
};

struct ledger {
    struct model base;
    uint64_t base_commit;
    struct model latest; /* after every entry that is not refused: what a locked read sees */
    bool has_gaps;       /* since the base, other things than commits may have taken numbers */
    size_t serials;      /* given to receipts, in any store */
    size_t receipts;     /* given out since the base */
    size_t count;
    struct entry entries[LEDGER_MAX_ENTRIES];
};

/* Starts afresh on an empty store, in which it commits the objects that always exist. */
void ledger_start(struct ledger *ledger, struct rig *rig);
void ledger_free(struct ledger *ledger);

/* At most LEDGER_MAX_ENTRIES between opens. With `shrinks` it is a deletion, if it can be. */
struct change ledger_receipt(struct ledger *ledger, bool shrinks);
/* The two deeds that put a transaction in the chain. */
struct deed ledger_chain_read(void);
struct deed ledger_chain_write(struct ledger *ledger);

/* Those that it writes. */
uint64_t entry_bytes(const struct entry *entry);

/* What a transaction that is not yet entered sees. Requires that its answers so far are right. */
struct model ledger_view(const struct ledger *ledger, const struct entry *draft);
struct entry *ledger_enter(struct ledger *ledger, const struct entry *draft);
void ledger_refuse(struct ledger *ledger, struct entry *entry);
lastro_status ledger_find_receipt(struct rig *rig, lastro_txn *txn, const struct entry *entry,
                                  bool *found);

/* When the damaged frames of an unmirrored log were written, or zeros. */
struct log_doubt {
    uint64_t first;
    uint64_t last;
};

/* A snapshot, and what it must hold. */
struct sight {
    lastro_txn *txn;
    struct model model;
    uint64_t commit;
    bool has[LEDGER_MAX_ENTRIES];
    bool lost_newest_frame;
    bool unswept; /* the store had something to roll back or to free */
};

/*
 * Takes a snapshot, and judges its receipts. It must have what was durable before `due`, unless
 * that was in the last frames and `doubt` covers them. A failure to read is returned.
 */
lastro_status ledger_look(const struct ledger *ledger, struct rig *rig, uint64_t due,
                          struct log_doubt doubt, struct sight *sight);
/* Whether a read has given LASTRO_EXPIRED. That needs a cause, and a later commit. */
bool sight_has_expired(const struct sight *sight, struct rig *rig, lastro_status status,
                       bool has_cause);
void sight_end(struct sight *sight);

/* What a snapshot of a writable store has seen may never be lost. */
void ledger_bind(struct ledger *ledger, const struct sight *sight);
/* An open that is not yet judged may have given the numbers of lost commits to its sweep. */
void ledger_forget_numbers(struct ledger *ledger);
/* Makes the first sight after an open the new base. */
void ledger_settle(struct ledger *ledger, const struct sight *sight);

#endif
