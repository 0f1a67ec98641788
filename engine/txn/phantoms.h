/*
 * Phantoms: rows that others insert into a range which a transaction has scanned. Locks cannot stop
 * them, so while anyone scans, the inserted keys go into a ring, and scanners check against that.
 *
 * 1. A scanner joins before it takes its snapshot. A commit records its keys and is published under
 *    the same mutex. So every insertion is either in the scanner's snapshot, or in the ring.
 * 2. Before a range is added, the ring is checked up to the generation in which it was scanned. So
 *    a range meets exactly the insertions that came after it.
 * 3. A scanner that the ring has lapped cannot know, and fails.
 */
#ifndef ENGINE_TXN_PHANTOMS_H
#define ENGINE_TXN_PHANTOMS_H

#include <pthread.h>

#include "engine/page/draft.h"
#include "engine/txn/write_set.h"

struct phantoms {
    pthread_mutex_t mutex;
    size_t scanners;
    uint8_t *ring;
    _Atomic uint64_t head; /* counts bytes, and never wraps */
};

/* Zeroed, it has scanned nothing. */
struct scanner {
    bool joined;
    uint64_t position;
    struct sorted ranges;
};

void phantoms_init(struct phantoms *phantoms);
void phantoms_destroy(struct phantoms *phantoms);

lastro_status phantoms_join(struct phantoms *phantoms, struct scanner *scanner);
void phantoms_leave(struct phantoms *phantoms, struct scanner *scanner);

/* LASTRO_CONFLICT if a commit up to `generation` has inserted into a range. */
lastro_status phantoms_check(struct phantoms *phantoms, struct scanner *scanner,
                             uint64_t generation);
/* Checks, and then adds a range that was scanned in `generation`. */
lastro_status phantoms_add_range(struct phantoms *phantoms, struct scanner *scanner,
                                 uint64_t generation, uint64_t object, lastro_bytes from,
                                 const lastro_bytes *to);

/* Publishes a draft to which `set` has been applied, and gives its generation. */
uint64_t phantoms_publish(struct phantoms *phantoms, struct draft *draft,
                          const struct write_set *set);

#endif
