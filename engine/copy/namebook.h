/* The names of tables and volumes by their numbers, for those who read the log. */
#ifndef ENGINE_COPY_NAMEBOOK_H
#define ENGINE_COPY_NAMEBOOK_H

#include "engine/txn/sorted.h"
#include "engine/txn/txns.h"

/* Zeroed, it is empty. sorted_clear empties it again. */
struct namebook {
    struct sorted names;
};

/* From the catalog as it lies, with uncommitted names. Damage to it only costs names. */
lastro_status namebook_load(struct namebook *book, struct txns *txns);
lastro_status namebook_note(struct namebook *book, uint64_t object, lastro_bytes name);
/* "" if it has none. It lasts until that object gets another. */
const char *namebook_find(struct namebook *book, uint64_t object);

#endif
