/* A generation as the log holds it: a header, and its changes in the order of their applying. */
#ifndef ENGINE_TXN_RECORD_H
#define ENGINE_TXN_RECORD_H

#include "base/bytes.h"

/* These numbers are part of the format. */
enum change_kind {
    CHANGE_PUT = 1,       /* key, value */
    CHANGE_DELETE,        /* key */
    CHANGE_DELETE_RANGE,  /* from key up to value */
    CHANGE_DELETE_TAIL,   /* from key on */
    CHANGE_WRITE,         /* value, at offset `first`, within one block */
    CHANGE_DISCARD,       /* from block `first` up to block `second` */
    CHANGE_RESIZE,        /* to `first` bytes */
    CHANGE_CREATE,        /* of `first` bytes, and of the lastro_kind `second` */
    CHANGE_DROP,          /* `second` pages from page `first` on; the sweep drops the rest */
    CHANGE_TOUCH,         /* copies page `first`, if it exists, so that it gets a new block */
    CHANGE_SNAPSHOT,      /* creates one, of `first` bytes, of the volume `second` */
    CHANGE_DROP_SNAPSHOT, /* of the volume `second` */
};

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): in the order that the log has */
struct change {
    enum change_kind kind;
    uint64_t object;
    lastro_bytes key;
    lastro_bytes value;
    uint64_t first;
    uint64_t second;
    const uint8_t *places; /* set: the value has been placed, and may have a size but no data */

    /* Once it is applied. */
    bool inserted;   /* a put has made a new row */
    bool unfinished; /* a drop has left work for the sweep */
};

/* The block of a write, or the first of a discard. */
static inline uint64_t record_change_block(const struct change *change)
{
    return change->kind == CHANGE_WRITE ? change->first / BLOCK_BYTES : change->first;
}

enum record_type {
    RECORD_COMMIT = 1,
    RECORD_CHECKPOINTED, /* stands for a commit that a checkpoint made durable; it has no changes */
    RECORD_CHUNK,        /* changes of an immediate transaction, with their undo */
    RECORD_COMPENSATION, /* puts before-images back, and takes them off the undo */
    RECORD_UPKEEP,       /* the store's own work, which changes nothing that a reader sees */
    RECORD_PREPARE,      /* stores the dossier of a transaction whose changes are all in chunks */
};

enum { RECORD_HEADER_BYTES = 33 };

struct record {
    enum record_type type;
    uint64_t generation;
    uint64_t time_ns; /* since 1970 */
    uint64_t txn;     /* the number of an immediate transaction, or 0 */
    uint64_t stamp;   /* of the session that made it (page/lineage.h), or 0 */
};

size_t record_change_bytes(const struct change *change);
/* How many pages its value would take if it were placed. 0 if it cannot be. */
uint64_t record_change_pages(const struct change *change);
/* Whether the store may need more space afterwards than before. */
bool record_change_adds(const struct change *change);

/* Each returns the place after what it wrote. */
uint8_t *record_store_header(uint8_t *to, const struct record *record);
uint8_t *record_store_change(uint8_t *to, const struct change *change);
/* All of a change but its value's bytes. */
uint8_t *record_store_head(uint8_t *to, const struct change *change);

/* Each takes from the front of `rest`. False if that is not something a commit could write. */
bool record_load_header(lastro_bytes *rest, struct record *record);
bool record_load_change(lastro_bytes *rest, struct change *change);

#endif
