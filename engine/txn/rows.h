/* Single rows and ranges of a table, as a transaction sees them: its write set over the pages. */
#ifndef ENGINE_TXN_ROWS_H
#define ENGINE_TXN_ROWS_H

#include "engine/txn/claim.h"

/* A handle's address is that of its table, even when that is NULL. */
static inline const struct handle *rows_handle(const lastro_table *table)
{
    return (const struct handle *)table;
}

lastro_status rows_check_key(lastro_bytes key);

/* A part of a value: the first two fields ask for it. */
struct part {
    uint64_t offset;
    size_t most_bytes;
    lastro_bytes bytes;
    uint64_t value_bytes;
};

/* One try of a get. The part is copied into `buffer`. */
lastro_status rows_get(lastro_txn *txn, const lastro_table *table, lastro_bytes key, enum use use,
                       struct buffer *buffer, struct part *part);

#endif
