/*
 * A store's lineage: where it comes from. Commit numbers alone do not tell two histories apart,
 * since a copy of a store, or one that is rolled back with its machine, uses the same ones again.
 *
 * So each opening for writing is a session with a random stamp, and a state is known by its
 * generation together with the stamp of the session that made it.
 */
#ifndef ENGINE_PAGE_LINEAGE_H
#define ENGINE_PAGE_LINEAGE_H

#include "base/bytes.h"

enum { LINEAGE_IDENTITY_BYTES = 16, LINEAGE_SESSIONS = 16 };

struct session {
    uint64_t after; /* it makes the generations after this */
    uint64_t stamp; /* 0: there is no such session */
};

struct lineage {
    uint8_t origin[LINEAGE_IDENTITY_BYTES]; /* of the store that was formatted; restores keep it */
    uint8_t parent[LINEAGE_IDENTITY_BYTES]; /* of the one that this was restored from, or zeros */
    uint64_t parent_generation;
    struct session sessions[LINEAGE_SESSIONS]; /* the latest first */
};

/* One that has made no generation gives its place to the new one. */
void lineage_begin_session(struct lineage *lineage, uint64_t after);
/* The session that made a generation. Zeros if that is not remembered. */
struct session lineage_session_of(const struct lineage *lineage, uint64_t generation);

/* Whether two stamps can be those of one state. */
static inline bool lineage_stamps_agree(uint64_t a, uint64_t b)
{
    return !a || !b || a == b;
}

#endif
