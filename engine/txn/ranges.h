/* Half-open ranges of keys, kept apart by merging: a sorted set whose keys are their starts. */
#ifndef ENGINE_TXN_RANGES_H
#define ENGINE_TXN_RANGES_H

#include "engine/txn/sorted.h"

/* NULL: it runs to the end of its object. */
const lastro_bytes *ranges_end(const struct sorted_node *range);

/* The range that holds a key, or NULL. */
struct sorted_node *ranges_find(struct sorted *ranges, uint64_t object, lastro_bytes key);

/* As sorted_make, for a range that is not empty. The set must not change before ranges_link. */
struct sorted_node *ranges_make(struct sorted *ranges, uint64_t object, lastro_bytes from,
                                const lastro_bytes *to);
void ranges_link(struct sorted *ranges, struct sorted_node *range);

#endif
