/* One call of a transaction, or a run of puts, as plain data that can be put to a store and to a
 * model. */
#ifndef TESTS_TORTURE_DEED_H
#define TESTS_TORTURE_DEED_H

#include "tests/engine/support/model.h"

enum { DEED_MAX_READ_BYTES = 4 * BLOCK_BYTES };

struct deed {
    enum { DEED_CHANGE, DEED_READ, DEED_READ_FOR_UPDATE, DEED_READ_PART, DEED_FILL } kind;
    struct change change; /* a read uses its kind, name, key, offset and bytes */
    /* A fill puts rows under the sample keys from `first_row` on, each a little further into
     * `data`. */
    size_t first_row;
    size_t rows;
    uint64_t answer; /* what the store gave: a status, or a checksum of what was read */
};

/* What a pending deed needs to stay in place. */
struct deed_scratch {
    struct progress progress;
    size_t rows_done;
    uint8_t buffer[DEED_MAX_READ_BYTES];
};

/* Comes before each deed. */
void deed_prepare(struct deed_scratch *scratch);
/* Sets the answer, which means something if the status is one that a model could give. */
lastro_status deed_perform(struct deed *deed, lastro_txn *txn, struct deed_scratch *scratch);
bool deed_is_answered(lastro_status status);
/* Reduces one that has failed, or is given up, to what it has done. False if that is nothing. */
bool deed_cut_short(struct deed *deed, const struct deed_scratch *scratch);
/* Those that it writes. */
uint64_t deed_bytes(const struct deed *deed);
/* Does it to the model, and gives the answer that a store should. */
uint64_t deed_apply(const struct deed *deed, struct model *model);
/* Does that, and requires that the store gave the same. `when` is for the message. */
void deed_replay(const struct deed *deed, struct model *model, const char *when);

#endif
