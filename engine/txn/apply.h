/* Applying a change to a draft: the one way in which commits and recovery change pages. */
#ifndef ENGINE_TXN_APPLY_H
#define ENGINE_TXN_APPLY_H

#include "engine/table/editor.h"
#include "engine/txn/record.h"

/* Settles the draft too, and notes the outcome in the change. */
lastro_status apply_change(struct editor *editor, struct change *change);

/* Brings into the cache the pages that the change is most likely to need. */
lastro_status apply_prefetch(struct access *access, const struct change *change);

#endif
