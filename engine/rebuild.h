/* Rebuilding the members that are behind: one patrol for them all. Any thread may take a step. */
#ifndef ENGINE_REBUILD_H
#define ENGINE_REBUILD_H

#include "engine/page/patrol.h"
#include "engine/txn/journal.h"

struct rebuild {
    struct pages *pages;
    struct journal *journal;
    pthread_mutex_t mutex;
    struct patrol *patrol; /* NULL between rebuilds */
    struct mirror_rebuild wanted;
    uint64_t first_lsn;   /* they have had every frame from here on */
    uint64_t lost;        /* pages of this patrol that are damaged everywhere */
    struct error stopped; /* why it must be given up, if it must */
    atomic_bool is_left;  /* to the background: whoever waits for it gets LASTRO_BUSY */
};

void rebuild_init(struct rebuild *rebuild, struct pages *pages, struct journal *journal);
void rebuild_destroy(struct rebuild *rebuild);

/* LASTRO_PENDING if it did something, and LASTRO_OK if there is nothing to do. */
lastro_status rebuild_step(struct rebuild *rebuild);
/* As lastro_mirror_wait, but it tells only how the members of a mask have fared. */
lastro_status rebuild_wait(struct rebuild *rebuild, unsigned members);

#endif
