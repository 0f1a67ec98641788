/*
 * A transaction that is made up as it goes, one call at a time: changes of every kind, reads and
 * savepoints. It notes what came of each call, and is judged afterwards on a model.
 */
#ifndef TESTS_TXN_PLAYER_H
#define TESTS_TXN_PLAYER_H

#include "tests/engine/support/workload.h"

#define PLAYER_RECEIPTS "receipts"

enum { PLAYER_MAX_MOVES = 64, PLAYER_MAX_DEPTH = 4, PLAYER_READ_BYTES = 3 * BLOCK_BYTES };

struct move {
    enum { MOVE_CHANGE, MOVE_READ, MOVE_SAVE, MOVE_ROLL_BACK, MOVE_RELEASE, MOVE_COMMIT } kind;
    struct change change; /* for a read, where: the first row from its key on, or its bytes */
    size_t depth;         /* of a savepoint */
    lastro_status status;
    uint64_t digest; /* of what was read */
};

/* Zeroed, but for the first four. */
struct player {
    struct workload workload;
    lastro_bytes receipt; /* a key of PLAYER_RECEIPTS, its own, which it writes last */
    size_t length;        /* moves before that */
    lastro_txn *txn;      /* NULL once it has ended */

    uint64_t number; /* of its commit; 0 unless that was acknowledged */
    struct move moves[PLAYER_MAX_MOVES + 2];
    size_t count; /* of those that have had their result */
    bool has_next;
    bool is_pending; /* until the test says that its tag has come */

    struct progress progress;
    lastro_cursor *cursor;
    uint64_t savepoints[PLAYER_MAX_DEPTH];
    size_t depth;
    uint8_t buffer[PLAYER_READ_BYTES];
};

/* Draws the next move, in place of one that is pending. `model` need only be near the truth. */
void player_draw(struct player *player, const struct model *model);
/* Tries that move. One that lacks memory is forgotten, as it must have changed nothing. */
lastro_status player_try(struct player *player);
bool player_is_committing(const struct player *player);
void player_restart(struct player *player);
void player_abort(struct player *player);

/* Makes its moves on `model`, and requires the results that the store gave. */
void player_replay(const struct player *player, struct model *model);

#endif
