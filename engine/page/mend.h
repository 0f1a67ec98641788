/*
 * Mending: bad copies that reads have met wait here, to be rewritten by whoever takes a step.
 *
 * A reader cannot do that itself. It does not hold the writeback's mutex, so its block may have
 * been freed and reused since.
 */
#ifndef ENGINE_PAGE_MEND_H
#define ENGINE_PAGE_MEND_H

#include "base/waiter.h"
#include "engine/page/cache.h"
#include "engine/page/copies.h"

struct pages;

enum { MEND_CAPACITY = 256 };

/* Zeroed, it is empty. It is under the cache's mutex. */
struct mend {
    struct waiter waiter; /* woken when there is work */
    size_t count;
    struct mend_note {
        struct address address;
        struct bad_copies bad;
    } all[MEND_CAPACITY];
};

/* With the cache's mutex held. If too many are waiting, it is left for the next read or scrub. */
void mend_note(struct mend *mend, const struct address *address, struct bad_copies bad);
/* Rewrites the bad copies of one block. False if none is waiting. */
bool mend_step(struct pages *pages);

#endif
