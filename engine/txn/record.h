/* A commit as the log holds it: a header, and its changes in the order of their applying. */
#ifndef ENGINE_TXN_RECORD_H
#define ENGINE_TXN_RECORD_H

#include "base/bytes.h"

/* These numbers are part of the format. */
enum change_kind {
    CHANGE_PUT = 1,      /* key, value */
    CHANGE_DELETE,       /* key */
    CHANGE_DELETE_RANGE, /* from key up to value */
    CHANGE_DELETE_TAIL,  /* from key on */
    CHANGE_WRITE,        /* value, at offset `first`, within one block */
    CHANGE_DISCARD,      /* from block `first` up to block `second` */
    CHANGE_RESIZE,       /* to `first` bytes */
    CHANGE_CREATE,       /* of `first` bytes, and of the lastro_kind `second` */
    CHANGE_DROP,
};

struct change {
    enum change_kind kind;
    uint64_t object;
    lastro_bytes key;
    lastro_bytes value;
    uint64_t first;
    uint64_t second;
};

enum record_type {
    RECORD_COMMIT = 1,
    RECORD_CHECKPOINTED, /* stands for a commit that a checkpoint made durable; it has no changes */
};

enum { RECORD_HEADER_BYTES = 17 };

struct record {
    enum record_type type;
    uint64_t generation;
    uint64_t time_ns; /* since 1970 */
};

size_t record_change_bytes(const struct change *change);
/* Whether the store may need more space afterwards than before. */
bool record_change_adds(const struct change *change);

/* Each returns the place after what it wrote. */
uint8_t *record_store_header(uint8_t *to, const struct record *record);
uint8_t *record_store_change(uint8_t *to, const struct change *change);

/* Each takes from the front of `rest`. False if that is not something a commit could write. */
bool record_load_header(lastro_bytes *rest, struct record *record);
bool record_load_change(lastro_bytes *rest, struct change *change);

#endif
