/* One call of a transaction, as plain data that can be put to a store and to a model. */
#ifndef TESTS_TORTURE_DEED_H
#define TESTS_TORTURE_DEED_H

#include "tests/engine/support/model.h"

enum { DEED_MAX_READ_BYTES = 4 * BLOCK_BYTES };

struct deed {
    enum { DEED_CHANGE, DEED_READ, DEED_READ_FOR_UPDATE } kind;
    struct change change; /* a read uses its kind and name, and its key or its offset and bytes */
    uint64_t answer;      /* what the store gave: a status, or a checksum of what was read */
};

/* What a pending deed needs to stay in place. Zero `progress` before each deed. */
struct deed_scratch {
    struct progress progress;
    uint8_t buffer[DEED_MAX_READ_BYTES];
};

/* Sets the answer, which means something if the status is one that a model could give. */
lastro_status deed_perform(struct deed *deed, lastro_txn *txn, struct deed_scratch *scratch);
bool deed_is_answered(lastro_status status);
/* Does it to the model, and gives the answer that a store should. */
uint64_t deed_apply(const struct deed *deed, struct model *model);
/* Does that, and requires that the store gave the same. `when` is for the message. */
void deed_replay(const struct deed *deed, struct model *model, const char *when);

#endif
