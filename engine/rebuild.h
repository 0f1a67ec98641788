/* Rebuilding the members that are behind: one sweep for all of them. Any thread may take a step. */
#ifndef ENGINE_REBUILD_H
#define ENGINE_REBUILD_H

#include "engine/page/sweep.h"

struct rebuild {
    struct pages *pages;
    pthread_mutex_t mutex;
    struct sweep *sweep; /* NULL between rebuilds */
    struct mirror_rebuild wanted;
    uint64_t lost; /* blocks that had no good copy to give, since the last wait */
};

void rebuild_init(struct rebuild *rebuild, struct pages *pages);
void rebuild_destroy(struct rebuild *rebuild);

/* LASTRO_PENDING if it did something, and LASTRO_OK if there is nothing to do. */
lastro_status rebuild_step(struct rebuild *rebuild);
/* As lastro_mirror_wait. */
lastro_status rebuild_wait(struct rebuild *rebuild);

#endif
